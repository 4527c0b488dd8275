"""Curves of a probability p in place of a standard normal z, where p = Φ(z).

Many families have a quantile function in closed form. An independent variable of such a family is
drawn several times as quickly from a uniform p, since Φ is then never worked out.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from torch import Tensor

from reliability.numerics.streams import minus_log_of_draws
from reliability.variables.marginal import Marginal

Curve = TypeVar("Curve", bound=Callable[..., Tensor])
_CURVES: dict[Any, Callable[..., Tensor]] = {}
_TAKING_MAXIMA: set[Any] = set()


def uniform_curve_of(
    curve: Callable[..., Tensor], takes_maxima: bool = False
) -> Callable[[Curve], Curve]:
    """Mark a function of (p, *shape) as giving what `curve` gives at z = Φ⁻¹(p).

    Args:
        takes_maxima: Whether it takes N last, for the largest of N occurrences.
    """

    def register(of_probability: Curve) -> Curve:
        _CURVES[curve] = of_probability
        if takes_maxima:
            _TAKING_MAXIMA.add(curve)
        return of_probability

    return register


def from_uniform(marginal: Marginal) -> Marginal | None:
    """The same variable as a map from p; None if it has no such curve.

    That depends on how the variable was stated, and never on the values in some design.
    """
    curve = next((own for known, own in _CURVES.items() if known is marginal.curve), None)
    if curve is None or marginal.truncation is not None:
        return None
    if marginal.occurrences is None:
        return replace(marginal, curve=curve)
    if marginal.curve not in _TAKING_MAXIMA:
        return None
    shape = (*marginal.shape, marginal.occurrences)
    return replace(marginal, curve=curve, shape=shape, occurrences=None)


def minus_log(p: Tensor, occurrences: Tensor | None) -> Tensor:
    """-ln F(x) of one occurrence, where the largest of them all has the probability p."""
    exponential = minus_log_of_draws(p)
    return exponential if occurrences is None else exponential / occurrences
