"""The frame as a solver, and the runs that its surrogate learns from."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from reliability.errors import InputError, import_extra, located, mapping, number, unknown, whole
from reliability.numerics.streams import Stream
from reliability.problem.checked import CPU
from reliability.problem.problem import Problem, checked
from reliability.solvers.solver import Solver
from reliability.structures.infilled_frame import pushdown

INPUTS = ("fc", "fy", "fm", "concrete_weight", "wall_weight", "live")  # of a pushdown analysis
LIVE = "sustained + (2 - case) * intermittent"  # case 1 has both live loads, and case 2 the first

# The shipped runs lie at the points that these numbers give.
_REACH = 4.0  # of the training runs, in u, for each variable on its own
_BOTH_LIVE_LOADS = 1.2  # over the larger one's extreme: the two are seldom extreme together
_ZERO_LIVE_MARGIN = 0.05  # about this share of the runs has no live load at all
_TRAINING_DIGITS = 4  # rounded inputs are the same on every machine, so stored runs are found

_MAX_STOREYS = 100
_MAX_LINES = 50
_NON_NUMERIC_KEYS = ("lost_columns", "tie_bars", "row_beam", "lines", "sections")
_NEEDED_KEYS = (
    "storeys",
    "lost_storeys",
    "lost_columns",
    "span",
    "storey_height",
    "wall_height",
    "facade_thickness",
    "floor_weight",
    "cover",
    "deflection_limit",
    "row_beam",
    "lines",
    "sections",
)
_LINE_KEYS = ("y", "column", "beam", "wall", "openings", "strut", "tie")


def model_inputs(state: str) -> dict[str, Any]:
    """The solver's inputs that are not simply the problem's variable of the same name."""
    if state == "damaged_infilled":
        return {"live": LIVE}
    return {"live": LIVE, "fm": 1.0}  # a frame without struts never reads the masonry's strength


def frame_solver(frame: Mapping[str, Any], state: str, store: Path) -> Solver:
    """The solver of the load factor α, for one state of a frame. `store` keeps its calls."""
    import_extra("openseespy.opensees", "opensees")
    settings = {"frame": frame, "state": state}
    return Solver(pushdown.load_factor, settings=settings, inputs=model_inputs(state), store=store)


def training_inputs(problem: Problem, state: str, count: int) -> list[dict[str, float]]:
    """Sobol points in a box that holds every design of `problem` out to |u| = 4.

    Light live loads and weak masonry are where the probability and the curvature lie. So the points
    are evenly spread in the square root of the live load, and in the logarithm of fm.

    Returns:
        For each of `count` runs, the value of each of `INPUTS`.
    """
    low, high = _training_box(problem)
    sobol_points = Stream(CPU, 0).sobol(len(INPUTS), count)
    fractions = dict(zip(INPUTS, sobol_points, strict=True))  # each [count], from 0 to 1
    stretched = (1 + _ZERO_LIVE_MARGIN) * fractions["live"] - _ZERO_LIVE_MARGIN
    fractions["live"] = stretched.clamp(min=0) ** 2

    columns = {name: low[name] + (high[name] - low[name]) * fractions[name] for name in INPUTS}
    if state == "damaged_infilled":
        columns["fm"] = low["fm"] * (high["fm"] / low["fm"]) ** fractions["fm"]
    else:
        columns["fm"] = torch.ones_like(columns["fm"])
    return [
        {name: float(f"{column[run]:.{_TRAINING_DIGITS}g}") for name, column in columns.items()}
        for run in range(count)
    ]


def _training_box(problem: Problem) -> tuple[dict[str, float], dict[str, float]]:
    """The least and the greatest value of each variable, and of the whole live load."""
    batch = checked(problem).batch(CPU)
    extremes = torch.tensor([-_REACH, _REACH], dtype=torch.float64)
    x = batch.transform(extremes.expand(batch.dimensions, 1, 2))
    low = {name: float(values.min()) for name, values in x.items()}
    high = {name: float(values.max()) for name, values in x.items()}
    low["live"] = 0.0
    high["live"] = _BOTH_LIVE_LOADS * max(high["sustained"], high["intermittent"])
    return low, high


def check_frame(frame: Mapping[str, Any]) -> None:
    """Refuse a frame that the model cannot be built from, before any run."""
    _require(frame, _NEEDED_KEYS, "the frame")
    whole("storeys", frame["storeys"], 1, _MAX_STOREYS)
    whole("lost_storeys", frame["lost_storeys"], 1, _MAX_STOREYS)
    for key, value in frame.items():
        if key not in _NON_NUMERIC_KEYS:
            number(key, value, above=0)

    sections = mapping(frame["sections"])
    lines = frame["lines"]
    _check_lines(lines)
    used_sections = [frame["row_beam"]]
    for line in lines:
        used_sections += [line["column"], line["beam"]]
    for name in used_sections:
        if name not in sections:
            raise unknown("section", name, sections)

    for name, section in sections.items():
        with located(f"sections.{name}"):
            _check_section(mapping(section))
    if any(line["strut"] for line in lines):
        _require(frame, ("masonry_modulus_ratio", "masonry_shear_ratio"), "a frame with struts")
    for line in lines:
        panel = (frame["span"] - sections[line["column"]]["depth"]) * frame["wall_height"]
        if line["strut"] and line["openings"] >= panel:
            raise InputError(
                f"the openings of a line with a strut must be less than its panel, of {panel:g} m²."
            )
    if any(line["tie"] for line in lines):
        _require(frame, ("tie_bars",), "a frame with ties")
        _check_bars("tie_bars", frame["tie_bars"])

    if not isinstance(frame["lost_columns"], list):
        raise InputError("lost_columns must be a list of line numbers, such as [1,2].")
    for column in frame["lost_columns"]:
        whole("a lost column", column, 1, len(lines))


def _check_lines(lines: Any) -> None:
    """The lines of the frame must each be complete, and be in order."""
    if not isinstance(lines, list) or not 2 <= len(lines) <= _MAX_LINES:
        raise InputError(f"lines must be a list of 2 to {_MAX_LINES} lines of the frame.")
    for line in [mapping(line, _LINE_KEYS) for line in lines]:
        _require(line, _LINE_KEYS, "a line")
        _not_negative("a line's wall", line["wall"])
        _not_negative("a line's openings", line["openings"])
        if line["strut"] and not line["wall"]:
            raise InputError("a line with a strut needs a wall.")
    for line, following in itertools.pairwise(lines):
        if number("y", line["y"]) >= number("y", following["y"]):
            raise InputError("the lines must be in order of rising y.")


def _check_section(section: Mapping[str, Any]) -> None:
    """A column's section has `bars`, and a beam's has `top` and `bottom`."""
    layers = ("bars",) if "bars" in section else ("top", "bottom")
    _require(section, ("width", "depth", *layers), "the section")
    number("width", section["width"], above=0)
    number("depth", section["depth"], above=0)
    for key in layers:
        _check_bars(key, section[key])


def _check_bars(key: str, bars: Any) -> None:
    if not isinstance(bars, list | tuple) or len(bars) != 2:
        raise InputError(f"{key} must be [count, diameter in mm], such as [4,12].")
    _not_negative(f"the count of {key}", bars[0])
    _not_negative(f"the diameter of {key}", bars[1])


def _require(given: Mapping[str, Any], keys: Sequence[str], what: str) -> None:
    for key in keys:
        if key not in given:
            raise InputError(f"{what} lacks '{key}'.")


def _not_negative(name: str, value: Any) -> None:
    if number(name, value) < 0:
        raise InputError(f"{name} must not be negative, got {value}.")
