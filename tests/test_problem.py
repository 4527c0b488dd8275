import math

import numpy as np
import pandas as pd
import pytest
import torch

import reliability as rel
from reliability.problem.expression import Expression
from reliability.problem.python_code import code_digest
from tests.support import TIE, array, standard

N = "{dist: normal, mean: 0, std: 1}"
LN = "{dist: lognormal, mean: 1, cov: 1}"


def evaluate(text, **values):
    tensors = {k: torch.tensor(v, dtype=torch.float64) for k, v in values.items()}
    return float(Expression(text, list(values))(tensors))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2**-1 - 6/x/2", -9 + 0.5 - 1),
        ("min(x, 1, 2) + max(4, x) + abs(-x)", 8),
        (
            "sqrt(x) * exp(1) * log(x) + sin(pi/x) - cos(x) * tan(x)",
            3**0.5 * math.e * math.log(3) + 3**0.5 / 2 - math.sin(3),
        ),
        ("(1 < x <= 3) + (x != 3) + where(x > 5, 10, 20)", 21),
        ("+".join(["x"] * 900), 2700),
    ],
    ids=range(5),
)
def test_expressions_follow_arithmetic(text, expected):
    assert evaluate(text, x=3.0) == pytest.approx(expected)


def test_keywords_may_be_names():
    assert evaluate("lambda * yield", **{"lambda": 2.0, "yield": 4.0}) == 8


def test_nan_survives_a_comparison():
    assert math.isnan(evaluate("where(sqrt(x) < 1, 1, 2)", x=-1.0))


def test_where_takes_no_gradient_from_the_other_branch():
    x = torch.tensor([-1.0, 4.0], dtype=torch.float64, requires_grad=True)
    y = Expression("where(x > 0, sqrt(x), x)**2", ["x"])({"x": x})
    (slope,) = torch.autograd.grad(y.sum(), x, create_graph=True)
    assert slope.tolist() == [-2, 1]
    assert torch.autograd.grad(slope.sum(), x)[0].tolist() == [2, 0]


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
        (f"variables: {{x: {N}}}\nlimit_state: x^2", r"Write '\*\*'"),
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


def test_grids_and_tables_agree():
    grid = standard("a + b - u", design={"a": [1, 2], "b": {"start": 0.1, "stop": 0.5, "num": 5}})
    assert grid.design["b"].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5] * 2
    table = grid.replace(design_table=pd.DataFrame({k: array(v) for k, v in grid.design.items()}))
    assert torch.equal(
        rel.monte_carlo(grid, samples=20_000).pf, rel.monte_carlo(table, samples=20_000).pf
    )


def test_a_tensor_of_parameters_is_a_batch_of_designs():
    problem = rel.Problem({"r": rel.Normal(mean=torch.tensor([2.0, 3.0]), std=1)}, "r")
    assert rel.form(problem).to_frame()["beta"].tolist() == pytest.approx([2, 3])


def test_a_design_parameter_may_share_a_name_with_a_column():
    table = rel.form(standard("beta - u", design={"beta": [1.5]})).to_frame()
    assert table.columns[:4].tolist() == ["design.beta", "method", "pf", "beta"]


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda u: 3 - u if u > 0 else 3 + 0.75 * u, "torch.where.*solver"),
        (lambda u: math.sqrt(u), "solver"),
        (lambda u: (3 - u).mean(), "shape"),
        (lambda u: torch.stack([u, u], -1), "shape"),
        (lambda u: u - u.mean(), "element by element"),
        (lambda u: u > 3, "floating-point"),
    ],
)
def test_a_function_that_is_not_elementwise_is_refused(g, message):
    with pytest.raises(rel.InputError, match=message):
        rel.monte_carlo(standard(g), samples=100)


def test_functions_may_stack_or_overwrite_their_arguments():
    def stacking(u1, u2, t):
        return torch.stack([t - u1, 9 - u2]).amin(0)

    def overwriting(u1, t):
        return u1.neg_().add_(t)

    expected = rel.monte_carlo(standard("t - u1", 2, design={"t": [1, 2]}), samples=50_000).pf
    for g in (stacking, overwriting):
        np.testing.assert_array_equal(
            rel.monte_carlo(standard(g, 2, design={"t": [1, 2]}), samples=50_000).pf, expected
        )


@pytest.mark.parametrize(("folder", "neighbour_counts"), [("mine", True), ("site-packages", False)])
def test_which_code_counts_as_a_function_s_own(folder, neighbour_counts, tmp_path):
    package = tmp_path / folder / "walls"
    package.mkdir(parents=True)
    main, long, library = package / "__init__.py", package / "fit.py", package.parent / "library.py"
    main.write_text("import library\nfrom . import fit")
    long.write_text("y = " + " + ".join(["1"] * 900))  # too deep to print again
    library.write_text("x = 1")
    first = code_digest(main)
    library.write_text("x = 2")
    second = code_digest(main)
    long.write_text(long.read_text() + " + 1")
    assert (second != first) == neighbour_counts and code_digest(main) != second
