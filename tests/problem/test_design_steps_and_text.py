"""Ranges with a step, and columns of text in a design table."""

import pytest

from reliability.errors import InputError
from reliability.problem.design_grid import parse_grid
from reliability.problem.design_table import parse_table


@pytest.mark.parametrize(
    ("start", "stop", "step", "expected"),
    [
        (0.1, 0.3, 0.1, [0.1, 0.2, 0.3]),  # (0.3 - 0.1) / 0.1 is just under 2
        (0, 1, 0.3, [0, 0.3, 0.6, 0.9]),
        (5, 3, -1, [5, 4, 3]),
        (2, 2, 1, [2]),
        (2, 3, 1e9, [2]),
    ],
)
def test_a_range_takes_a_step(start, stop, step, expected):
    designs = parse_grid({"t": {"start": start, "stop": stop, "step": step}})
    assert designs.values["t"].tolist() == expected


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"step": 0}, "must not be 0"),
        ({"step": -1}, "leads away"),
        ({"step": 1e-320}, "too many"),
        ({"step": 1, "num": 2}, "not both"),
        ({}, "needs num"),
    ],
)
def test_a_bad_step_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        parse_grid({"t": {"start": 0, "stop": 1, **more}})


def test_an_empty_axis_does_not_hide_a_huge_one():
    with pytest.raises(InputError, match="too many"):
        parse_grid({"a": {"start": 0, "stop": 1, "num": 10**12}, "b": []})


def read(folder, text):
    (folder / "sections.csv").write_text(text)
    return parse_table("sections.csv", folder, {"Curve", "A"})


def test_a_named_column_of_text_is_a_label(tmp_path):
    designs = read(tmp_path, "curve,A\na,10\nb,12\nb,15\n")
    assert designs.labels == {"curve": ["a", "b", "b"]}
    assert list(designs.values) == ["A"]
    assert not designs.headers


@pytest.mark.parametrize(
    ("row", "message"),
    [("b,1x2,3", "line 3, column 'A'"), (",12,3", "line 3, column 'Curve': a value is missing")],
)
def test_a_bad_cell_is_an_error_at_that_cell(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"Curve,A,h\na,10,2\n{row}\nb,15,4\nc,17,6\n")
