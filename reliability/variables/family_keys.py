"""The keys that each family of distributions takes, and the ranges that they all have in common.

Nothing here needs torch, so a mistake in a problem file can be refused before that is loaded.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from reliability.errors import InputError, brief, mapping, unknown
from reliability.tables import reader
from reliability.variables.nominal import NOMINAL_KEYS, names_with_mean

Form = tuple[str, ...]  # the names of parameters that together fix a distribution

BY_MOMENTS: tuple[Form, ...] = (("mean", "std"), ("mean", "cov"), ("fractile", "p", "cov"))
VECTOR_KEYS = ("size", "correlation_length", "kernel", "at")
KEYS_OF_ANY_FAMILY = ("maximum_of", "shift", "truncate", "unit", *NOMINAL_KEYS, *VECTOR_KEYS)
BOUND_KEYS = ("truncate_lower", "truncate_upper")  # the two parameters that `truncate` stands for
_PERCENTAGE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)) ?%\s*")
POSITIVE_PARAMETERS: Form = ("std", "cov", "scale", "shape", "log_std", "rate")


@dataclass(frozen=True)
class FamilyKeys:
    """What a family accepts. The attributes are those of `Variable`."""

    forms: tuple[Form, ...]
    options: Form = ()
    positive: bool = False
    positive_parameters: Form = POSITIVE_PARAMETERS

    def check_names(self, dist: str, names: Collection[str]) -> None:
        """Refuse parameters that do not make up one of the family's `forms`."""
        known = [*(name for form in self.forms for name in form), *self.options, *NOMINAL_KEYS]
        for name in names:
            if name not in known:
                raise unknown(f"{dist} parameter", name, [*known, *KEYS_OF_ANY_FAMILY])
        own = names_with_mean(names, self.forms) - set(self.options)
        if not any(own == set(form) for form in self.forms):
            accepted = "; ".join(", ".join(form) for form in self.forms)
            raise InputError(
                f"{dist} got {', '.join(names) or 'no parameters'}. "
                f"Give one of these sets: {accepted}."
            )

    def rules(self, dist: str, given: Mapping[str, Any]) -> Iterator[tuple[Any, Any, str]]:
        """Each rule on the `given` floats or tensors: whether it holds, its value, its words."""
        for name, value in given.items():
            yield abs(value) < math.inf, value, f"{name} must be finite"
            if name in self.positive_parameters:
                message = f"{name} must be positive"
                if name in ("std", "cov"):
                    message += " (for a fixed value, use dist: constant)"
                yield value > 0, value, message
            elif name in ("mean", "fractile") and self.positive:
                yield value > 0, value, f"the {name} of a {dist} variable must be positive"
        if "lower" in given and "upper" in given:
            yield given["upper"] > given["lower"], given["upper"], "upper must exceed lower"
        if "maximum_of" in given:
            yield given["maximum_of"] >= 1, given["maximum_of"], "maximum_of must be at least 1"
        if "bias" in given:
            yield given["bias"] > 0, given["bias"], "bias must be positive"
        if "fractile" in given and "p" in given:
            yield (given["p"] > 0) & (given["p"] < 1), given["p"], "p must lie between 0 and 1"


_BY_SHAPE = (*BY_MOMENTS, ("shape", "scale"))
_BY_LOCATION = (*BY_MOMENTS, ("location", "scale"))
_WITH_ANY_SHAPE = FamilyKeys((("location", "scale", "shape"),), positive_parameters=("scale",))

FAMILY_KEYS = {
    "normal": FamilyKeys(BY_MOMENTS),
    "lognormal": FamilyKeys((*BY_MOMENTS, ("log_mean", "log_std")), positive=True),
    "gumbel": FamilyKeys(_BY_LOCATION),
    "gumbel_min": FamilyKeys(_BY_LOCATION),
    "frechet": FamilyKeys(_BY_SHAPE, positive=True),
    "weibull": FamilyKeys(_BY_SHAPE, positive=True),
    "gamma": FamilyKeys(_BY_SHAPE, positive=True),
    "exponential": FamilyKeys((("mean",), ("rate",)), positive=True),
    "uniform": FamilyKeys((("lower", "upper"),)),
    "beta": FamilyKeys((("mean", "std", "lower", "upper"), ("mean", "cov", "lower", "upper"))),
    "truncated_normal": FamilyKeys(
        (
            ("mean", "std", "lower", "upper"),
            ("mean", "std", "lower"),
            ("mean", "std", "upper"),
            ("mean", "cov", "lower", "upper"),
            ("mean", "cov", "lower"),
            ("mean", "cov", "upper"),
        )
    ),
    "gev": _WITH_ANY_SHAPE,
    "generalized_pareto": _WITH_ANY_SHAPE,
    "student_t": FamilyKeys((("dof", "location", "scale"),)),
    "log_student_t": FamilyKeys((("dof", "location", "scale"),), positive=True),
    "constant": FamilyKeys((("value",),)),
    "triangular": FamilyKeys((("lower", "mode", "upper"),)),
    "rayleigh": FamilyKeys((("scale",), ("mean",)), positive=True),
    "discrete": FamilyKeys((("values", "probabilities"),)),
    "mixture": FamilyKeys((("of", "weights"),)),
    "empirical": FamilyKeys((("values",), ("table", "column")), options=reader.OPTIONS),
    "scipy": FamilyKeys((("name",),), positive_parameters=("scale",)),
}
# Every key of an entry. The commonest come first, since a message lists only some.
_KEYS = (
    "dist",
    *(key for key in KEYS_OF_ANY_FAMILY if key not in VECTOR_KEYS),
    *(name for family in FAMILY_KEYS.values() for form in family.forms for name in form),
    *VECTOR_KEYS,
)


def dist_of(entry: object) -> str:
    """The family that a problem file's entry names, which may be none that is known."""
    stated = {key.strip().lower(): value for key, value in mapping(entry).items()}
    return str(stated.get("dist")).strip().lower()


def family_and_fields(entry: object) -> tuple[str, dict[str, Any]]:
    """An entry's family, and its other keys in lower case. It is not for SciPy's families."""
    dist = dist_of(entry)
    options = FAMILY_KEYS[dist].options if dist in FAMILY_KEYS else ()
    fields = mapping(entry, [*_KEYS, *options])
    if "dist" not in fields:
        raise InputError(f"'dist' is missing. Choose from: {', '.join(FAMILY_KEYS)}.")
    if dist not in FAMILY_KEYS:
        raise unknown("distribution", dist, FAMILY_KEYS)
    del fields["dist"]
    return dist, fields


def bounds_of(truncate: object) -> dict[str, Any]:
    """The bounds that `truncate` states, by their names as parameters."""
    if not isinstance(truncate, list | tuple) or len(truncate) != 2:
        raise InputError(
            f"truncate must be [lower, upper], got {brief(truncate)}. For a side that is not cut "
            "off, write null in a file and None in Python."
        )
    open_ends = (-math.inf, math.inf)
    return {
        key: bound
        for key, bound, open_end in zip(BOUND_KEYS, truncate, open_ends, strict=True)
        if bound is not None and not (isinstance(bound, float) and bound == open_end)
    }


def number_or_text(name: str, value: object) -> Any:
    """Refuse a parameter that is neither. A percentage, such as "10%", becomes a number."""
    if isinstance(value, str):
        percentage = _PERCENTAGE.fullmatch(value)
        return float(f"{percentage[1]}e-2") if percentage else value
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"{name} must be a number or an expression, got {brief(value)}.")
    return value
