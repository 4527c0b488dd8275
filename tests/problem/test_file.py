"""Reading a problem file, and naming the cause when it is wrong."""

import pytest
import torch

import reliability as rel
from tests.support import TIE

N = "{dist: normal, mean: 0, std: 1}"
LN = "{dist: lognormal, mean: 1, cov: 1}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"variables: {{x: {N}}}\nlimit_stat: x", "Did you mean 'limit_state'"),
        (
            "variables: {x: {dist: lognormall, mean: 1, cov: 1}}\nlimit_state: x",
            "Did you mean 'lognormal'",
        ),
        (f"variables: {{load: {N}}}\nlimit_state: 3 - laod", "Did you mean 'load'"),
        (
            "variables: {x: {dist: normal, mean: 1, std: -1}}\nlimit_state: x",
            r"variables.x: std must be positive",
        ),
        (
            "variables: {x: {dist: normal, mean: 1, std: 1, cov: 1}}\nlimit_state: x",
            "one of these sets",
        ),
        (
            "variables: {x: {dist: normal, mean: 0,5, std: 1}}\nlimit_state: x",
            "decimals with a point",
        ),
        (
            (
                "variables: {x: {dist: lognormal, mean: m, cov: 1}}\ndesign: {m: [1, "
                "-2]}\nlimit_state: x"
            ),
            "design m=-2",
        ),
        (
            f"variables: {{a: {LN}, b: {LN}}}\ncorrelation: [[a, b, -0.6]]\nlimit_state: a",
            "between -0.5 and 1",
        ),
        (
            (
                f"variables: {{a: {N}, b: {N}, c: {N}}}\ncorrelation: [[a, b, .9], [b, c, "
                ".9]]\nlimit_state: a"
            ),
            "positive definite",
        ),
        (f"variables: {{x: {N}}}\ndesign: {{t: []}}\nlimit_state: x", "empty"),
        (f"variables: {{x: {N}}}\ndesign: {{t: [0,2, 0,3]}}\nlimit_state: x", "decimal commas"),
        (
            (
                f"variables: {{x: {N}}}\ndesign: "
                f"{{t: {{start: 0, stop: 1, num: 1e12}}}}\nlimit_state: x"
            ),
            "the limit is",
        ),
        (f"variables: {{x: {N}}}\nconstants: {{x: 1}}\nlimit_state: x", "in both"),
        (f"variables: {{x: {N}}}\nlimit_state: x\nlimit_state: -x", "line 3: duplicate key"),
        (f"variables: {{x: {N}}}\nlimit_state: __import__('os').system('true')", "not allowed"),
        (f"variables: {{x: {N}}}\nlimit_state: x.__class__", "not allowed"),
        (f"variables: {{x: {N}}}\nlimit_state: x & 2", "write 'and'"),
        (f"variables: {{x: {N}}}\nlimit_state: x + 9**9**9", "overflows"),
        (f"variables: {{x: {N}}}\nlimit_state: !!python/object/apply:os.getcwd []", "tags"),
        (f"variables: {{x: {N}}}\nlimit_state: {{python: 'gone.py:g'}}", "no such file"),
        (f"format_version: 9\nvariables: {{x: {N}}}\nlimit_state: x", "Upgrade"),
        (f"variables:\n\tx: {N}\nlimit_state: x", "not tabs"),
        (
            "a: &a [1, 1]\n"
            + "".join(
                f"{chr(98 + i)}: &{chr(98 + i)} [*{chr(97 + i)}, *{chr(97 + i)}]\n"
                for i in range(24)
            ),
            "aliases",
        ),
        ("a: " + "[" * 5000 + "]" * 5000, "nesting"),
        ("", "empty"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_files_name_the_cause(text, message, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(rel.InputError, match=f"bad.yaml: .*{message}"):
        rel.load_problem(tmp_path / "bad.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, tmp_path):
    text = (
        TIE.read_text("utf-8")
        .replace("\n", "\r\n")
        .replace("lognormal", "LogNormal")
        .replace("0.001", "1e-3")
    )
    (tmp_path / "tie.yaml").write_bytes(text.replace("variables:", "Variables:").encode(encoding))
    assert torch.equal(
        rel.form(rel.load_problem("tie.yaml")).beta, rel.form(rel.load_problem(TIE)).beta
    )


def test_paths_are_relative_to_the_file(tmp_path):
    (folder := tmp_path / "job").mkdir()
    (folder / "g.py").write_text("def margin(x, depth, extra=0.5):\n    return depth + extra - x\n")
    (folder / "cases.csv").write_text("Name;Depth [m]\nnorth;1,5\nsouth;2,5\n")
    (folder / "p.yaml").write_text(
        f"variables: {{x: {N}}}\ndesign_table: cases.csv\nlimit_state: {{python: 'g.py:margin'}}"
    )
    table = rel.form(rel.load_problem(folder / "p.yaml")).to_frame()
    assert table["Name"].tolist() == ["north", "south"]
    assert table["beta"].tolist() == pytest.approx([2, 3])
