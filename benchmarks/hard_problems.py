"""Problems shaped like real structures, drawn at random, each with an exact answer.

A structure has one load and some failure modes, of which any one is enough:

    member     a resistance against the load
    group      two to four resistances side by side, which must all give way to the load
    limit      a quantity with a variable of its own, such as a sag
    band       a narrow range of a variable of its own, such as a resonance
    curved     a limit on a parabola in two variables of its own

Given the load the modes are independent, so pf is one integral, which SciPy takes. Every margin has
a unit of its own, from 1e-3 to 1e3, and one of several slopes. The same structure is then stated in
one of the `FORMS`, which differ in how much of it a method can see.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from scipy import integrate, optimize, stats

import reliability as rel

FORMS = (
    "system",  # series and parallel, of expressions
    "expression",  # one expression with min and max
    "function",  # one Python function of tensors: autograd, but no structure
    "no_gradient",  # the same through NumPy: differences, and no structure
)

_LOAD_LOG_STDS = (0.03, 0.2)
_RESISTANCE_LOG_STDS = (0.08, 0.2)
_Z = np.linspace(-10, 10, 4001)  # the load's standard normal, for the integral over it


@dataclass(frozen=True)
class Mode:
    """It fails if all its `margins` do. `pf_given_load` is at each value of `_Z`."""

    variables: dict
    margins: list[str]
    pf_given_load: np.ndarray


@dataclass(frozen=True)
class HardProblem:
    problem: rel.Problem
    pf: float
    form: str
    summary: str


def hard_problem(seed: int, form: str | None = None, most_members: int = 60) -> HardProblem:
    """The problem of one seed. Unless it is given, its form goes round the `FORMS`.

    The form "where", one expression that joins the modes by nested `where`, comes only if given.
    """
    random = np.random.default_rng(seed)
    form = form or FORMS[seed % len(FORMS)]
    members = round(math.exp(random.uniform(0, math.log(most_members))))
    others = [kind for kind in (_group, _limit, _band, _curved) if random.random() < 0.5]
    others = others or [_limit]

    # The members together, and each other mode, get a part of pf within a factor of thirty.
    total = 10 ** random.uniform(-7, -3)
    parts = 10 ** random.uniform(-1.5, 0, 1 + len(others))
    of_members, *of_others = total * parts / parts.sum()
    load_log_std = random.uniform(*_LOAD_LOG_STDS)
    modes = [
        _member(
            f"r{i}", of_members / members * 10 ** random.uniform(-0.5, 0.3), load_log_std, random
        )
        for i in range(members)
    ]
    for kind, pf in zip(others, of_others, strict=True):
        modes.append(kind(kind.__name__.strip("_"), pf, load_log_std, random))
    random.shuffle(modes)

    variables = {"load": rel.Lognormal(log_mean=0, log_std=load_log_std)}
    for mode in modes:
        variables |= mode.variables
    log_survival = sum(np.log1p(-mode.pf_given_load.clip(max=1 - 1e-16)) for mode in modes)
    names = ", ".join(kind.__name__.strip("_") for kind in others)
    return HardProblem(
        problem=rel.Problem(variables, _stated_as(form, modes)),
        pf=_over_load(-np.expm1(log_survival)),
        form=form,
        summary=f"{members} members, {names}",
    )


def _over_load(given_load: np.ndarray) -> float:
    return float(integrate.simpson(given_load * stats.norm.pdf(_Z), x=_Z))


def _log_ratio(probability: float, wanted: float) -> float:
    """Its root is sought. At the far end of the search a probability may underflow to zero."""
    return math.log(max(probability, 1e-300) / wanted)


def _in_own_unit(capacity: str, demand: str, random: np.random.Generator) -> str:
    """A margin that is zero where the two, both positive, are equal."""
    slopes = ("{c} - {d}", "log({c} / {d})", "1 - {d} / {c}", "{c}**2 - {d}**2")
    margin = slopes[random.integers(len(slopes))].format(c=capacity, d=demand)
    return f"{10 ** random.uniform(-3, 3):.3g} * ({margin})"


def _side_by_side(names: list[str], pf: float, load_log_std: float, random) -> Mode:
    """Resistances of one distribution, so strong that they all fail with probability pf."""
    log_std = random.uniform(*_RESISTANCE_LOG_STDS)

    def given_load(log_mean: float) -> np.ndarray:
        return stats.norm.cdf((load_log_std * _Z - log_mean) / log_std) ** len(names)

    log_mean = optimize.brentq(lambda mean: _log_ratio(_over_load(given_load(mean)), pf), 0, 2.2)
    variables = {name: rel.Lognormal(log_mean=log_mean, log_std=log_std) for name in names}
    margins = [_in_own_unit(name, "load", random) for name in names]
    return Mode(variables, margins, given_load(log_mean))


def _member(name: str, pf: float, load_log_std: float, random) -> Mode:
    return _side_by_side([name], pf, load_log_std, random)


def _group(name: str, pf: float, load_log_std: float, random) -> Mode:
    names = [f"{name}{i}" for i in range(random.integers(2, 5))]
    return _side_by_side(names, pf, load_log_std, random)


def _limit(name: str, pf: float, _: float, random) -> Mode:
    limit = math.exp(0.2 * stats.norm.isf(pf))
    margin = _in_own_unit(repr(limit), name, random)
    return Mode({name: rel.Lognormal(log_mean=0, log_std=0.2)}, [margin], np.full_like(_Z, pf))


def _band(name: str, pf: float, _: float, random) -> Mode:
    """Failure within a band 0.02 to 0.3 standard deviations wide, as under a resonance peak."""
    half_width = 10 ** random.uniform(-2, -0.8)

    def within(centre: float) -> float:
        return stats.norm.sf(centre - half_width) - stats.norm.sf(centre + half_width)

    centre = optimize.brentq(lambda centre: _log_ratio(within(centre), pf), 0, 8)
    response = f"(2 / (1 + (({name} - {centre!r}) / {half_width!r})**2))"
    margin = _in_own_unit("1", response, random)
    return Mode({name: rel.Normal(mean=0, std=1)}, [margin], np.full_like(_Z, within(centre)))


def _curved(name: str, pf: float, _: float, random) -> Mode:
    """A parabola that bends away from the origin, or so far toward it that it has two points."""
    bend = random.uniform(-0.3, 0.3)

    def beyond(height: float) -> float:
        return _over_load(stats.norm.sf(height - bend * _Z**2))

    height = optimize.brentq(lambda height: _log_ratio(beyond(height), pf), 0, 20)
    margin = f"{10 ** random.uniform(-3, 3):.3g} * ({height!r} - {name}_a - {bend!r} * {name}_b**2)"
    variables = {f"{name}_{axis}": rel.Normal(mean=0, std=1) for axis in "ab"}
    return Mode(variables, [margin], np.full_like(_Z, beyond(height)))


def _stated_as(form: str, modes: list[Mode]) -> object:
    if form == "system":
        return {
            "series": [{"parallel": m.margins} if m.margins[1:] else m.margins[0] for m in modes]
        }
    if form in ("expression", "where"):
        parts = [f"max({', '.join(m.margins)})" if m.margins[1:] else m.margins[0] for m in modes]
        if form == "where":
            return reduce(lambda others, part: f"where({part} < 0, {part}, {others})", parts)
        return f"min({', '.join(parts)})"
    if form == "function":
        return _function(modes, torch)
    through_numpy = _function(modes, np)
    return lambda **x: torch.from_numpy(
        through_numpy(**{name: value.detach().cpu().numpy() for name, value in x.items()})
    ).to(x["load"].device)


def _function(modes: list[Mode], library) -> Callable:
    """The same margins, which this file wrote, as Python with `library`'s functions."""
    compiled = [[compile(text, "margin", "eval") for text in mode.margins] for mode in modes]

    def g(**x):
        names = x | {"log": library.log}
        by_mode = [reduce(library.maximum, [eval(m, names) for m in mode]) for mode in compiled]
        return reduce(library.minimum, by_mode)

    return g
