"""A random variable as the user states it."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, ClassVar

import torch
from torch import Tensor

from reliability.errors import InputError, brief
from reliability.numerics import normal
from reliability.numerics.normal import DTYPE
from reliability.numerics.truncation import MIN_KEPT_PROBABILITY, OPEN_BOUND, probability_between
from reliability.variables.extent import Extent, take_extent
from reliability.variables.family_keys import (
    BOUND_KEYS,
    FAMILY_KEYS,
    POSITIVE_PARAMETERS,
    FamilyKeys,
    Form,
    bounds_of,
    number_or_text,
)
from reliability.variables.marginal import Marginal, PiecewiseCurve, Truncation
from reliability.variables.moments import moments
from reliability.variables.nominal import key_of_mean
from reliability.variables.tails import AT_OR_BELOW, STRICTLY_BELOW, normal_of, tails_of

Parameter = float | Tensor | str  # as stated; text is an expression of the design and the constants
Parameters = Mapping[str, Tensor]  # their values, by name

_CPU = torch.device("cpu")
_known_to_hold: ContextVar[bool] = ContextVar("known_to_hold", default=False)  # see `marginal`


class InvalidParameter(InputError):
    """A parameter that is out of range for the designs where the mask `bad` is true."""

    def __init__(self, message: str, bad: Tensor) -> None:
        super().__init__(message)
        self.bad = bad


def require(holds: Tensor, value: Tensor, message: str) -> None:
    """Refuse a parameter unless the mask `holds` is true for every design.

    The error is `message`, followed by the first `value` at fault.
    """
    if not _known_to_hold.get() and not bool(holds.all()):
        bad = ~holds
        raise InvalidParameter(f"{message}, got {first_where(bad, value):g}.", bad)


def first_where(mask: Tensor, value: Tensor) -> float:
    """`value` in the first design where `mask` is true, to show in a message."""
    return float(value.detach().expand_as(mask)[mask][0])


class Variable:
    """A family of distributions, with its parameters as the user stated them.

    Each parameter is a number, a tensor, or an expression of the design and the constants. Every
    family also takes `unit`, and these, which act in this order:

    - `shift`: the variable is X + shift, and the family's parameters describe X.
    - `truncate=[lower, upper]`: it is cut off at these values, of which either may be None. The
      other parameters describe the parent, before the cut.
    - `maximum_of=N`: it is the largest of N independent occurrences of that.

    `nominal` is the characteristic value, and with `bias` the mean is nominal · bias. The two then
    stand in for `mean`; a family that is stated without one is scaled until it has that mean.

    `size=N` makes it a vector of N independent copies. `correlation_length`, `kernel` and `at` make
    it a random field, which is a vector with one value at each point of `at`.

    A family is a subclass. It sets `dist`, and has its `forms` in `FAMILY_KEYS` or sets them too.
    It overrides `from_moments` or `from_mean_std`, each of which calls the other by default. If it
    has parameters of its own, such as a shape and a scale, it also overrides `from_own`.

    Attributes:
        dist: The family's name in a problem file.
        forms: The sets of parameters that the family accepts.
        options: Keys that any of those may add.
        positive: Whether the family's values are always positive.
        may_be_rough: Whether they may have jumps or gaps, which no search for failure can follow.
        positive_parameters: The parameters that must be above zero.
        parameters: The stated parameters by name, with `maximum_of` and `shift`. The two bounds
            of `truncate` are `truncate_lower` and `truncate_upper`.
        unit: A label for reports.
    """

    dist: ClassVar[str]
    forms: ClassVar[tuple[Form, ...]]
    options: ClassVar[Form] = ()
    positive: ClassVar[bool] = False
    may_be_rough: ClassVar[bool] = False
    positive_parameters: ClassVar[Form] = POSITIVE_PARAMETERS
    extent: Extent | None = None  # only a vector has its own, so no other variable's pickle has it

    def __init_subclass__(cls) -> None:
        """One of our own families takes its keys from `FAMILY_KEYS`."""
        if "dist" in vars(cls) and "forms" not in vars(cls) and cls.dist in FAMILY_KEYS:
            keys = FAMILY_KEYS[cls.dist]
            cls.forms = keys.forms
            cls.options = keys.options
            cls.positive = keys.positive
            cls.positive_parameters = keys.positive_parameters

    def __init__(
        self,
        *,
        maximum_of: Parameter | None = None,
        shift: Parameter | None = None,
        truncate: Sequence[Parameter | None] | None = None,
        unit: str | None = None,
        **parameters: Any,
    ) -> None:
        if extent := take_extent(parameters):
            self.extent = extent
        self._check_names([name for name in parameters if name not in BOUND_KEYS])
        parameters = self.spread_out(parameters)
        if shift is not None:
            parameters["shift"] = shift
        if truncate is not None:
            parameters |= bounds_of(truncate)
        if maximum_of is not None:
            parameters["maximum_of"] = maximum_of
        # Keep to these two attributes: they too are in the pickle that finds a stored solver call.
        self.parameters: dict[str, Parameter] = {
            name: as_parameter(name, value) for name, value in parameters.items()
        }
        self.unit = "" if unit is None else str(unit)
        if not self._has_expressions():
            # Build the map once, so that a bad value is refused on the line that states it.
            with torch.no_grad():
                self.marginal(self._as_tensors(_CPU))

    def __repr__(self) -> str:
        stated = ", ".join(f"{name}={value!r}" for name, value in self.stated.items())
        return f"{type(self).__name__}({stated})"

    @property
    def stated(self) -> dict[str, Any]:
        """The parameters under the keys of a problem file, in which `truncate` is a list."""
        entry: dict[str, Any] = dict(self.parameters)
        bounds = [entry.pop(key, None) for key in BOUND_KEYS]
        if any(bound is not None for bound in bounds):
            entry["truncate"] = bounds
        return entry | (self.extent.stated if self.extent else {})

    @property
    def size(self) -> int | None:
        """The number of values of a vector or a random field; None for a single number."""
        return self.extent.size if self.extent else None

    @property
    def mean(self) -> Tensor:
        """The mean, after any shift, truncation and maximum. A heavy tail makes it infinite."""
        return self._moments()[0]

    @property
    def std(self) -> Tensor:
        """The standard deviation, in the same sense."""
        return self._moments()[1]

    def cdf(self, x: Any) -> Tensor:
        """F(x) = P(X ≤ x), for a number, an array or a tensor x."""
        values = self._as_argument(x)
        marginal = self._own_marginal(values.device)
        if isinstance(marginal.curve, PiecewiseCurve):
            below, _ = tails_of(marginal, values)
            return below.clamp(max=1).masked_fill(values.isnan(), math.nan)
        return normal.cdf(marginal.to_normal(values))

    def ppf(self, p: Any) -> Tensor:
        """The fractile F⁻¹(p), for a number, an array or a tensor p between 0 and 1."""
        probability = self._as_argument(p)
        require((probability > 0) & (probability < 1), probability, "p must lie between 0 and 1")
        return self.from_normal(torch.special.ndtri(probability))

    def from_normal(self, u: Tensor) -> Tensor:
        """The value of the variable at a standard normal u: x = F⁻¹(Φ(u)).

        Args:
            u: Of any shape that broadcasts with the parameters. u = 0 gives the median.

        Returns:
            x, in the broadcast shape. It is differentiable in u and in the parameters.
        """
        return self._own_marginal(u.device)(u.to(DTYPE))

    def marginal(self, given: Parameters) -> Marginal:
        """Check these values of the parameters, and build the map from a standard normal to x.

        Plain numbers were checked when they were stated. On a GPU they are not checked again,
        since each check would make the host wait.
        """
        is_plain = all(isinstance(stated, float) for stated in self.parameters.values())
        on_gpu = any(value.is_cuda for value in given.values())
        before = _known_to_hold.set(is_plain and on_gpu)
        try:
            return self._checked_marginal(given)
        finally:
            _known_to_hold.reset(before)

    def _checked_marginal(self, given: Parameters) -> Marginal:
        self._check_values(given)
        own = self._with_bias(given) if "bias" in given else self._of_the_family(given)
        return self._modified(own, given)

    def spread_out(self, stated: dict[str, Any]) -> dict[str, Any]:
        """The stated keys as single parameters. A family that takes lists overrides it."""
        return stated

    def cautions(self) -> list[str]:
        """Warnings about the variable as it was stated."""
        return []

    def with_moments(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The map with other values of `Marginal.mean` and `Marginal.std`, for the sensitivities.

        The shift, the bounds and the number of occurrences stay as `given`.
        """
        if "shift" in given:
            mean = mean - given["shift"]
        return self._modified(self.from_mean_std(mean, std, given), given)

    def from_moments(self, mean: Tensor, cov: Tensor, given: Parameters) -> Marginal:
        """The map for a mean and a coefficient of variation. Any bounds come from `given`."""
        return self.from_mean_std(mean, cov * mean.abs(), given)

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The map for a mean and a standard deviation. Any bounds come from `given`.

        The sensitivities to the mean and the standard deviation go through this method, so it must
        work even in a family that a user cannot state in that way.
        """
        return self.from_moments(mean, std / mean, given)

    def from_own(self, given: Parameters) -> Marginal:
        """The map for the family's own parameters."""
        raise NotImplementedError

    def truncated(self, parent: Marginal, lower: Tensor | None, upper: Tensor | None) -> Marginal:
        """`parent` cut off at these values. None leaves a tail whole."""
        open_bound = torch.full((), OPEN_BOUND, dtype=DTYPE, device=parent.mean.device)
        z_lower = -open_bound if lower is None else _z_of(parent, lower, STRICTLY_BELOW)
        z_upper = open_bound if upper is None else _z_of(parent, upper, AT_OR_BELOW)
        z_lower = z_lower.clamp(-OPEN_BOUND, OPEN_BOUND)
        z_upper = z_upper.clamp(-OPEN_BOUND, OPEN_BOUND)
        kept = probability_between(z_lower, z_upper)
        message = "truncate must keep some of the distribution: the probability between its bounds"
        require(kept > MIN_KEPT_PROBABILITY, kept, f"{message} must exceed 1e-100")
        return replace(parent, truncation=Truncation(lower, upper, z_lower, z_upper))

    def _modified(self, marginal: Marginal, given: Parameters) -> Marginal:
        """The family's own map with any `shift`, `truncate` and `maximum_of`, in that order."""
        if "shift" in given:
            marginal = replace(marginal, mean=marginal.mean + given["shift"], shift=given["shift"])
        lower, upper = (given.get(key) for key in BOUND_KEYS)
        if lower is not None and upper is not None:
            require(upper > lower, upper, "the upper bound of truncate must exceed the lower one")
        if lower is not None or upper is not None:
            marginal = self.truncated(marginal, lower, upper)
        return replace(marginal, occurrences=given.get("maximum_of"))

    def _own_marginal(self, device: torch.device) -> Marginal:
        if self._has_expressions():
            raise InputError("a variable whose parameters are expressions needs a Problem.")
        return self.marginal(self._as_tensors(device))

    def _own_device(self) -> torch.device:
        tensors = [value for value in self.parameters.values() if isinstance(value, Tensor)]
        return tensors[0].device if tensors else _CPU

    def _as_argument(self, value: Any) -> Tensor:
        device = value.device if isinstance(value, Tensor) else self._own_device()
        return torch.as_tensor(value, dtype=DTYPE, device=device)

    def _moments(self) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation, in the shape that the parameters broadcast to."""
        device = self._own_device()
        self._own_marginal(device)  # refuses expressions
        given = self._as_tensors(device)
        shape = torch.broadcast_shapes(*(value.shape for value in given.values()))
        by_design = {name: value.expand(shape).reshape(-1, 1) for name, value in given.items()}
        mean, std = moments(self.marginal(by_design))
        return mean.reshape(shape), std.reshape(shape)

    def _has_expressions(self) -> bool:
        return any(isinstance(value, str) for value in self.parameters.values())

    def _as_tensors(self, device: torch.device) -> Parameters:
        return {
            name: torch.as_tensor(value, dtype=DTYPE, device=device)
            for name, value in self.parameters.items()
        }

    def _check_names(self, names: Collection[str]) -> None:
        self._keys().check_names(self.dist, names)

    def _check_values(self, given: Parameters) -> None:
        """Make the checks that all families have in common. Each adds its own as it builds."""
        if _known_to_hold.get():
            return
        rules = list(self._keys().rules(self.dist, given))
        on_gpu = any(value.is_cuda for value in given.values())
        if on_gpu and bool(torch.stack([holds.all() for holds, _, _ in rules]).all()):
            return  # after one wait for them all
        for holds, value, message in rules:
            require(holds, value, message)

    def _keys(self) -> FamilyKeys:
        return FamilyKeys(self.forms, self.options, self.positive, self.positive_parameters)

    def _with_bias(self, given: Parameters) -> Marginal:
        """The family's own map, with the mean nominal · bias."""
        mean = given["nominal"] * given["bias"]
        if self.positive:
            require(mean > 0, mean, "nominal · bias must be positive")
        if key := key_of_mean(given, self.forms):
            return self._of_the_family({**given, key: mean})
        own = self._of_the_family(given)
        factor = mean / own.mean
        message = "bias needs a distribution whose own mean is finite and has the nominal's sign"
        require((factor > 0) & factor.isfinite(), own.mean, message)
        return own.stretched(factor, 0.0, 0.0)

    def _of_the_family(self, given: Parameters) -> Marginal:
        """The family's own map, from whichever set of parameters was stated."""
        if "fractile" in given:
            return self.from_moments(self._mean_from_fractile(given), given["cov"], given)
        if "cov" in given:
            require(given["mean"] != 0, given["mean"], "a mean of zero needs std, not cov")
            return self.from_moments(given["mean"], given["cov"], given)
        if "std" in given:
            return self.from_mean_std(given["mean"], given["std"], given)
        return self.from_own(given)

    def _mean_from_fractile(self, given: Parameters) -> Tensor:
        """The mean at which P(X ≤ fractile) = p, for the stated coefficient of variation.

        At a fixed coefficient of variation every fractile is proportional to the mean. So it is
        enough to find the fractile for a mean of 1 (or -1, if the fractile is negative), and scale.
        """
        fractile = given["fractile"]
        p = given["p"]
        unit_mean = torch.ones_like(given["cov"]) if self.positive else fractile.sign()
        unit_marginal = self.from_moments(unit_mean, given["cov"], given)
        unit_fractile = unit_marginal(torch.special.ndtri(p))
        ratio = fractile / unit_fractile
        require(ratio > 0, fractile, "no mean of the fractile's sign has this fractile, p and cov")
        return unit_mean * ratio


def _z_of(parent: Marginal, bound: Tensor, side: int) -> Tensor:
    """The z at which a variable passes a bound. An atom on the bound stays within it."""
    if isinstance(parent.curve, PiecewiseCurve):
        return normal_of(*tails_of(parent, bound, side))
    return parent.to_normal(bound)


def as_parameter(name: str, value: object) -> Parameter:
    """Check what a user gave as a parameter.

    Returns:
        Text and tensors as they are, any single number as a float, and an array as a tensor.
        A percentage, such as "10%", is a number.
    """
    value = number_or_text(name, value)
    if isinstance(value, str | Tensor):
        return value
    try:
        tensor = torch.as_tensor(value, dtype=DTYPE, device="cpu")
    except (OverflowError, RuntimeError, TypeError):
        raise InputError(f"{name} is not a usable number: {brief(value)}.") from None
    return tensor if tensor.ndim else float(tensor)
