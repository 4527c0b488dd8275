"""Any family of `scipy.stats`. SciPy works out its values, on the CPU."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, unknown
from reliability.numerics import scipy_quantiles
from reliability.numerics.implicit import on_arrays
from reliability.numerics.normal import DTYPE, U_MAX
from reliability.numerics.quantiles import Array
from reliability.variables.discrete import SAME_Z, root_of
from reliability.variables.family_keys import KEYS_OF_ANY_FAMILY
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails
from reliability.variables.nominal import names_with_mean
from reliability.variables.tails import tails_at
from reliability.variables.variable import (
    InvalidParameter,
    Parameters,
    Variable,
    first_where,
)

_LISTED_Z = 8.2  # the atoms between ± this are listed; the others hold 1e-16 on each side
_MOST_LISTED = 20_000
_CACHED_MOMENTS = 256  # some families integrate for them, which takes up to a second


@dataclass(frozen=True, eq=False)
class _Continuous(PiecewiseCurve):
    family: Any

    def __call__(self, z: Tensor, *shape: Any) -> Tensor:
        slope = partial(scipy_quantiles.slope, self.family)
        return on_arrays(partial(scipy_quantiles.quantile, self.family), z, *shape, slope=slope)

    def tails(self, core: Tensor, side: int, *shape: Any) -> Tails:
        with torch.no_grad():
            z = on_arrays(partial(scipy_quantiles.normal_of, self.family), core, *shape)
        return tails_at(z, core, lambda at: self(at, *shape))

    def landmarks(self, *shape: Any) -> None:
        """SciPy does not say where a density has a corner."""


@dataclass(frozen=True, eq=False)
class WholeNumbers(PiecewiseCurve):
    """The staircase of a discrete family."""

    family: Any
    device: torch.device
    has_atoms = True

    def __call__(self, z: Tensor, *shape: Any) -> Tensor:
        z = z.clamp(-U_MAX, U_MAX)
        with torch.no_grad():
            x = on_arrays(partial(scipy_quantiles.whole_quantile, self.family), z - SAME_Z, *shape)
        return x + 0 * z  # which has a slope of zero

    def tails(self, core: Tensor, side: int, *shape: Any) -> Tails:
        whole = core.detach().floor()
        return on_arrays(self.family.cdf, whole, *shape), on_arrays(self.family.sf, whole, *shape)

    def span(self, *shape: Tensor) -> range:
        """The whole numbers that have any probability to speak of, in some design."""
        ends = [torch.full((), z, dtype=DTYPE, device=self.device) for z in (-_LISTED_Z, _LISTED_Z)]
        return range(int(self(ends[0], *shape).min()), int(self(ends[1], *shape).max()) + 1)

    def landmarks(self, *shape: Any) -> Tensor:
        span = self.span(*shape)
        if len(span) > _MOST_LISTED:
            raise InputError(
                f"{self.family.name} takes over {_MOST_LISTED:,} values here, which are too many "
                "to sum for a correlation or for moments. Use a continuous family."
            )
        return torch.arange(span.start, span.stop, dtype=DTYPE, device=self.device)

    def probability_of(self, whole: Tensor, *shape: Tensor) -> Tensor:
        """P(X = whole), in the shape of the parameters."""
        return on_arrays(self.family.pmf, whole, *shape)


class Scipy(Variable):
    """A variable of any continuous or discrete family in `scipy.stats`.

    The arguments are SciPy's own, and mean what they mean there. A frozen distribution may also
    stand in a `Problem` as it is. Derivatives in the shape parameters are differences.

    Args:
        name: The family's name, such as "fisk"; or a frozen distribution, with no other arguments
            of the family.
        **arguments: Its shape parameters, `loc` and `scale`. Each is a number, a tensor
            ([designs], or one value for all), or an expression of the design and the constants.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> round(rel.Scipy(name="fisk", c=8, scale=30).ppf(0.05).item(), 1)
        20.8
        >>> from scipy import stats
        >>> rel.Scipy(stats.poisson(2.5)).ppf(0.999).item()
        9.0
    """

    dist = "scipy"
    may_be_rough = True

    def __init__(self, name: Any = None, **arguments: Any) -> None:
        if is_frozen(name):
            self._family = name.dist
            frozen = dict(zip(self._argument_names, name.args, strict=False)) | name.kwds
            if twice := sorted(frozen.keys() & arguments.keys()):
                raise InputError(f"the frozen distribution already has {', '.join(twice)}.")
            arguments = frozen | arguments
        else:
            self._family = name if is_family(name) else _family_called(name)
        _check_usable(self._family)
        super().__init__(**arguments)

    @property
    def stated(self) -> dict[str, Any]:
        from scipy import stats

        name = self._family.name
        is_scipys_own = type(getattr(stats, str(name), None)) is type(self._family)
        return {"name": name if is_scipys_own else self._family} | super().stated

    def spread_out(self, stated: dict[str, Any]) -> dict[str, Any]:
        return stated | {"loc": stated.get("loc", 0.0)}

    def from_own(self, given: Parameters) -> Marginal:
        family = self._family
        shape = tuple(given[name] for name in self._shape_names)
        location = given["loc"]
        scale = given.get("scale", location.new_ones(()))
        least = self._least_value(shape, location)
        zero = location.new_zeros(())  # gives the device to a family that has no shape
        mean, variance = (on_arrays(partial(_moment, family, n), zero, *shape) for n in (0, 1))
        return Marginal(
            WholeNumbers(family, location.device)
            if hasattr(family, "pmf")
            else _Continuous(family),
            mean=location + scale * mean,
            std=scale * root_of(variance.where(variance >= 0, torch.inf)),
            shape=shape,
            location=location,
            scale=scale,
            heavy_below=bool(least.isinf().any()),
        )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The shape stays as it was given."""
        return self.from_own(given).with_mean_std(mean, std)

    @property
    def _shape_names(self) -> list[str]:
        return (self._family.shapes or "").replace(",", " ").split()

    @property
    def _argument_names(self) -> list[str]:
        return [*self._shape_names, "loc", *([] if hasattr(self._family, "pmf") else ["scale"])]

    def _check_names(self, names: Collection[str]) -> None:
        for name in names:
            if name not in (known := [*self._argument_names, *KEYS_OF_ANY_FAMILY]):
                raise unknown(f"argument of {self._family.name}", name, known)
        names_with_mean(names, forms=())
        if missing := [name for name in self._shape_names if name not in names]:
            raise InputError(
                f"{self._family.name} needs {', '.join(missing)}. Its arguments in SciPy are "
                f"{', '.join(self._argument_names)}."
            )

    @torch.no_grad()
    def _least_value(self, shape: tuple[Tensor, ...], like: Tensor) -> Tensor:
        """The lower end of the support. SciPy gives NaN for it where it refuses the shape."""
        least = on_arrays(lambda _, *own: self._family.support(*own)[0], like.new_zeros(()), *shape)
        if bool((bad := least.isnan()).any()):
            named = zip(self._shape_names, shape, strict=True)
            values = ", ".join(f"{name}={first_where(bad, value):g}" for name, value in named)
            raise InvalidParameter(f"SciPy's {self._family.name} does not accept {values}.", bad)
        if not scipy_quantiles.has_formula(self._family, "cdf"):
            _, greatest = self._family.support(*(value.detach().cpu().numpy() for value in shape))
            if np.isinf(greatest).any():
                raise InputError(
                    f"SciPy has no formula for the cdf of {self._family.name}, and would sum "
                    "without end in its tail. List the values that matter, with dist: discrete."
                )
        return least


def _moment(family: Any, which: int, _: Array, *shape: Array) -> Array:
    """The mean (0) or the variance (1), for a location of 0 and a scale of 1."""
    if all(np.ndim(values) == 0 for values in shape):
        return _shared_moments(family, *map(float, shape))[which]
    with warnings.catch_warnings(action="ignore"):
        return family.stats(*shape, moments="mv"[which])


@lru_cache(maxsize=_CACHED_MOMENTS)
def _shared_moments(family: Any, *shape: float) -> tuple[Array, Array]:
    with warnings.catch_warnings(action="ignore"):  # of an integral that has no finite value
        return family.stats(*shape, moments="mv")


def is_continuous_in_scipy(variable: Variable) -> bool:
    """Whether it is of a continuous SciPy family."""
    return isinstance(variable, Scipy) and not hasattr(variable._family, "pmf")  # noqa: SLF001


def is_family(entry: object) -> bool:
    """Whether it is a family of `scipy.stats`, such as `stats.gamma`, or one of the user's."""
    return any(kind.__name__ in ("rv_continuous", "rv_discrete") for kind in type(entry).__mro__)


def is_frozen(entry: object) -> bool:
    """Whether it is such a family with its arguments, as `stats.gamma(2)` is."""
    return is_family(getattr(entry, "dist", None))


def _family_called(name: object) -> Any:
    from scipy import stats

    if not isinstance(name, str):
        raise InputError(
            f"name must be that of a family in scipy.stats, such as fisk, got {brief(name)}."
        )
    families = {key: entry for key, entry in vars(stats).items() if is_family(entry)}
    if name.strip().lower() not in families:
        raise unknown("SciPy family", name, families)
    return families[name.strip().lower()]


def _check_usable(family: Any) -> None:
    if hasattr(family, "xk"):
        raise InputError("for listed values and their probabilities, use dist: discrete.")
    if family.name == "vonmises":
        raise InputError("vonmises lies on a circle, and has no fractiles. Use vonmises_line.")
    if not hasattr(family, "pmf") and not scipy_quantiles.has_formula(family, "cdf"):
        raise InputError(
            f"SciPy has only the density of {family.name}, and would integrate it anew for every "
            "sample. Use a family that has a formula for its cdf."
        )
