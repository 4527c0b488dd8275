"""The distribution of the next test result, when only a few tests stand behind its parameters.

With n values of mean m and standard deviation s (divided by n - 1), and no other knowledge,

    X = m + s · √(1 + 1/n) · T

where T has Student's distribution with n - 1 degrees of freedom. If the coefficient of variation
is known, it gives s, and T is a standard normal. For a lognormal variable the same holds of ln X.

Source: EN 1990, annex D.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliability.errors import InputError, number
from reliability.inference.entry import Entry, truncation_keys
from reliability.inference.sample import Sample
from reliability.variables.positive import Gamma
from reliability.variables.unbounded import Normal
from reliability.variables.variable import Variable

LEAST_PREDICTIVE_VALUES = 3  # where table D1 starts, for an unknown coefficient of variation


@dataclass(frozen=True)
class Predictive:
    """X = location + scale · T, or ln X if `dist` is "lognormal".

    A problem takes it as one `variable`, or from its `line`. T is also z / √w, for a standard
    normal z and a gamma variable w of mean 1: `variables` and `expression` state it in that way.

    Attributes:
        name: What X is called.
        dist: "lognormal" or "normal".
        dof: The degrees of freedom of T, or None if the coefficient of variation is known.
        location: m.
        scale: s · √(1 + 1/n).
        lower: A stated bound. A lognormal variable starts there, and a normal one is cut off.
        upper: A stated bound, at which either is cut off.
    """

    name: str
    dist: str
    dof: int | None
    location: float
    scale: float
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def entry(self) -> Entry:
        """The family and the parameters."""
        is_lognormal = self.dist == "lognormal"
        parameters: dict[str, Any]
        if self.dof is None:
            dist = self.dist
            keys = ("log_mean", "log_std") if is_lognormal else ("mean", "std")
            parameters = dict(zip(keys, (self.location, self.scale), strict=True))
        else:
            dist = "log_student_t" if is_lognormal else "student_t"
            parameters = {"dof": self.dof, "location": self.location, "scale": self.scale}
        if is_lognormal and self.lower not in (0, -math.inf):
            parameters["shift"] = self.lower
        parameters |= truncation_keys(-math.inf if is_lognormal else self.lower, self.upper)
        return Entry(dist, parameters)

    @property
    def variable(self) -> Variable:
        """X, for a `Problem`."""
        return self.entry.variable

    @property
    def line(self) -> str:
        """X, for the `variables` of a problem file."""
        return self.entry.line(self.name)

    def fractile(self, p: float) -> float:
        """The value that the next result stays below with probability `p`."""
        return float(self.variable.ppf(number("p", p, 0, 1)))

    @property
    def variables(self) -> dict[str, Variable]:
        """z and w, for a `Problem`; or X itself, if it has a bound or a known scatter."""
        if not self._splits_in_two or self.dof is None:
            return {self.name: self.variable}
        return {
            f"{self.name}_z": Normal(mean=0, std=1),
            f"{self.name}_w": Gamma(shape=self.dof / 2, scale=2 / self.dof),
        }

    @property
    def lines(self) -> list[str]:
        """The same `variables`, for a problem file."""
        if not self._splits_in_two or self.dof is None:
            return [self.line]
        return [
            f"{self.name}_z: {{dist: normal, mean: 0, std: 1}}",
            f"{self.name}_w: {{dist: gamma, shape: {self.dof / 2:g}, scale: {2 / self.dof:.6g}}}",
        ]

    @property
    def expression(self) -> str:
        """X in terms of those `variables`. It has its own brackets, so it can stand anywhere."""
        if not self._splits_in_two:
            return self.name
        inner = f"({self.location:.6g} + {self.scale:.6g} * {self.name}_z / sqrt({self.name}_w))"
        return f"exp{inner}" if self.dist == "lognormal" else inner

    @property
    def _splits_in_two(self) -> bool:
        return set(self.entry.parameters) == {"dof", "location", "scale"}


def predictive_of(
    sample: Sample,
    name: str,
    bounds: dict[str, float],
    dist: str | None = None,
    known_cov: float | None = None,
) -> Predictive:
    """The predictive distribution after these test results.

    Args:
        bounds: Any stated `lower` and `upper`.
        dist: "lognormal" or "normal". By default it is the first that the values allow.
        known_cov: The coefficient of variation, if it is known beforehand.
    """
    if len(sample.limits):
        raise InputError(
            "the predictive distribution of EN 1990, annex D, does not hold for censored values. "
            "Leave out predictive; or leave out censored, which takes each limit for a result."
        )
    above_origin = sample.values - bounds.get("lower", 0.0)
    dist = dist or ("lognormal" if above_origin[0] > 0 else "normal")
    normal_values = np.log(above_origin) if dist == "lognormal" else sample.values
    count = len(normal_values)

    std = float(normal_values.std(ddof=1))
    if known_cov is not None:
        std = known_cov * abs(float(sample.values.mean()))
        if std == 0:
            raise InputError("known_cov says nothing of values whose mean is zero. Leave it out.")
        if dist == "lognormal":
            std = math.sqrt(math.log1p((std / above_origin.mean()) ** 2))
    return Predictive(
        name=name,
        dist=dist,
        dof=count - 1 if known_cov is None else None,
        location=float(normal_values.mean()),
        scale=std * math.sqrt(1 + 1 / count),
        **bounds,
    )
