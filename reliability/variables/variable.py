"""A random variable as the user states it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import torch
from torch import Tensor

from reliability.errors import InputError, brief, mapping, unknown
from reliability.numerics.normal import DTYPE
from reliability.variables.marginal import Marginal

Parameter = float | Tensor | str
Parameters = Mapping[str, Tensor]
Form = tuple[str, ...]

BY_MOMENTS: tuple[Form, ...] = (("mean", "std"), ("mean", "cov"), ("fractile", "p", "cov"))
_POSITIVE = ("std", "cov", "scale", "shape", "log_std", "rate")


class InvalidParameter(InputError):
    """A parameter that is out of range for the designs where `bad` is true."""

    def __init__(self, message: str, bad: Tensor) -> None:
        super().__init__(message)
        self.bad = bad


def require(holds: Tensor, value: Tensor, message: str) -> None:
    """Refuse a parameter unless `holds` for every design."""
    if not bool(holds.all()):
        shown = float(value.detach().expand_as(holds)[~holds][0])
        raise InvalidParameter(f"{message}, got {shown:g}.", ~holds)


class Variable:
    """A family and its parameters. Each is a number, a tensor, or an expression of the design.

    Every family also takes `maximum_of=N`, the largest of N independent occurrences, and `unit`.
    A family gives `forms`, the sets of parameters that it accepts, and `from_moments`; one with
    parameters of its own also gives `from_own`.
    """

    dist: ClassVar[str]
    forms: ClassVar[tuple[Form, ...]]
    positive: ClassVar[bool] = False

    def __init__(
        self,
        *,
        maximum_of: Parameter | None = None,
        unit: str | None = None,
        **parameters: Parameter,
    ) -> None:
        known = dict.fromkeys(name for form in self.forms for name in form)
        for name in parameters:
            if name not in known:
                raise unknown(f"{self.dist} parameter", name, [*known, "maximum_of", "unit"])
        if set(parameters) not in [set(form) for form in self.forms]:
            accepted = "; ".join(", ".join(form) for form in self.forms)
            raise InputError(
                f"{self.dist} got {', '.join(parameters) or 'no parameters'}. "
                f"Give one of these sets: {accepted}."
            )
        if maximum_of is not None:
            parameters["maximum_of"] = maximum_of
        self.parameters: dict[str, Parameter] = {
            name: as_parameter(name, value) for name, value in parameters.items()
        }
        self.unit = "" if unit is None else str(unit)
        if not any(isinstance(value, str) for value in self.parameters.values()):
            with torch.no_grad():
                self.marginal(self._on(torch.device("cpu")))

    def __repr__(self) -> str:
        stated = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({stated})"

    def from_normal(self, u: Tensor) -> Tensor:
        """x = F⁻¹(Φ(u)), broadcast over u and the parameters."""
        if any(isinstance(value, str) for value in self.parameters.values()):
            raise InputError("a variable whose parameters are expressions needs a Problem.")
        return self.marginal(self._on(u.device))(u.to(DTYPE))

    def _on(self, device: torch.device) -> Parameters:
        return {
            k: torch.as_tensor(v, dtype=DTYPE, device=device) for k, v in self.parameters.items()
        }

    def marginal(self, given: Parameters) -> Marginal:
        """The checked map for these values of the parameters."""
        for name, value in given.items():
            require(value.isfinite(), value, f"{name} must be finite")
            if name in _POSITIVE:
                remedy = " (for a fixed value, use dist: constant)" * (name in ("std", "cov"))
                require(value > 0, value, f"{name} must be positive{remedy}")
            elif name in ("mean", "fractile") and self.positive:
                require(value > 0, value, f"the {name} of a {self.dist} variable must be positive")
        if "lower" in given and "upper" in given:
            require(given["upper"] > given["lower"], given["upper"], "upper must exceed lower")
        if "maximum_of" in given:
            require(given["maximum_of"] >= 1, given["maximum_of"], "maximum_of must be at least 1")
        return replace(self._single(given), occurrences=given.get("maximum_of"))

    def _single(self, given: Parameters) -> Marginal:
        if "fractile" in given:
            return self.from_moments(self._mean_of_fractile(given), given["cov"], given)
        if "cov" in given:
            require(given["mean"] != 0, given["mean"], "a mean of zero needs std, not cov")
            return self.from_moments(given["mean"], given["cov"], given)
        if "std" in given:
            return self.from_mean_std(given["mean"], given["std"], given)
        return self.from_own(given)

    def _mean_of_fractile(self, given: Parameters) -> Tensor:
        fractile, p = given["fractile"], given["p"]
        require((p > 0) & (p < 1), p, "p must lie between 0 and 1")
        sign = torch.ones_like(given["cov"]) if self.positive else fractile.sign()
        ratio = fractile / self.from_moments(sign, given["cov"], given)(torch.special.ndtri(p))
        require(ratio > 0, fractile, "no mean of the fractile's sign has this fractile, p and cov")
        return sign * ratio

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        """The map for a mean and a COV. A family overrides this or `from_mean_std`."""
        return self.from_mean_std(mean, cov * mean.abs(), given)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The map for a mean and a standard deviation; bounds come from `given`."""
        return self.from_moments(mean, std / mean, given)

    def from_own(self, given: Parameters) -> Marginal:
        """The map for the family's own parameters."""
        raise NotImplementedError


def as_parameter(name: str, value: object) -> Parameter:
    """A float, an expression's text, or a tensor with one value or one a design."""
    if isinstance(value, str | Tensor):
        return value
    if not isinstance(value, bool) and hasattr(value, "__float__"):
        try:
            tensor = torch.as_tensor(value, dtype=DTYPE, device="cpu")
        except (OverflowError, RuntimeError, TypeError):
            raise InputError(f"{name} is not a usable number: {brief(value)}.") from None
        return tensor if tensor.ndim else float(tensor)
    raise InputError(f"{name} must be a number or an expression, got {brief(value)}.")


def parse_variable(entry: object, families: Mapping[str, type[Variable]]) -> Variable:
    """The variable that a problem file's entry describes."""
    keys = {name for family in families.values() for form in family.forms for name in form}
    fields = mapping(entry, ["dist", *sorted(keys), "maximum_of", "unit"])
    if "dist" not in fields:
        raise InputError(f"'dist' is missing. Choose from: {', '.join(families)}.")
    dist = str(fields.pop("dist")).strip().lower()
    if dist not in families:
        raise unknown("distribution", dist, families)
    return families[dist](**fields)
