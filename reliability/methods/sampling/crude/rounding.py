"""A bound on how far g in float32 can be from g in float64, for each design.

Each value on a tape gets an interval, which holds it in either precision for every draw, and a
bound e on the difference between the two. For y = f(a, b),

    e_y = max |∂f/∂a| · e_a + max |∂f/∂b| · e_b + (the rounding of f) · max |y|

with each maximum taken over the intervals. So cancellation, overflow, underflow and a pole all
show as a large or infinite bound, however seldom a draw meets them. An operation that has no rule
here, such as `floor` or a comparison, has no bound.

This is forward error analysis, with interval arithmetic for the magnitudes. It runs in NumPy,
since its arrays hold only one number for each design.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from reliability.methods.sampling.crude.tape import Operand, Slot, Stage

# The most relative error of one operation. A last place of a float32 is at most 2⁻²³ of its value.
_ARITHMETIC = 2.0**-23  # + - ×, which are rounded to half a last place
_LIBRARY = 2.0**-20  # all others: eight last places, where a GPU's division or power takes four
SMALLEST = 2.0**-126  # a smaller number may be flushed to zero
_LARGEST = 1e30  # so far below 3e38 that nothing overflows within an operation either


class Bounded(NamedTuple):
    """A value that lies between `low` and `high`, and that float32 misses by at most `error`."""

    low: Any
    high: Any
    error: Any

    @property
    def most(self) -> Any:
        """Its greatest magnitude."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """Its least magnitude."""
        return np.maximum(np.maximum(self.low, -self.high), 0)


def has_rules_for(stage: Stage) -> bool:
    """Whether the error of each of its operations can be bounded."""
    return all(step.name in _RULES for step in stage.steps)


def error_bound(stage: Stage, ranges: Sequence[tuple[Any, Any]]) -> Any:
    """The most error of a stage's output in float32. It is infinite where there is no bound.

    Args:
        ranges: The least and the greatest value of each input: numbers, or arrays by design.
    """
    error = bounds_of(stage, ranges)[0].error
    return np.where(np.isnan(error), np.inf, error)


def bounds_of(stage: Stage, ranges: Sequence[tuple[Any, Any]]) -> list[Bounded]:
    """Each output of a stage, for those `ranges`. Its error is not finite if it has no bound."""
    with np.errstate(all="ignore"):
        inputs = [_rounded(Bounded(*ends, 0.0), _ARITHMETIC) for ends in ranges]
        values = dict(zip(stage.inputs, inputs, strict=True))
        for step in stage.steps:
            values[step.result] = _RULES[step.name](*(_operand(x, values) for x in step.operands))
    return [values[slot] for slot in stage.outputs]


def _operand(operand: Operand, values: dict[Slot, Bounded]) -> Bounded | None:
    if isinstance(operand, Slot):
        return values[operand]
    return None if operand is None else _number(operand)


def _number(value: float) -> Bounded:
    exact = Bounded(np.float64(value), np.float64(value), 0.0)
    is_exact = float(np.float32(value)) == value and (value == 0 or abs(value) >= SMALLEST)
    return exact if is_exact and abs(value) < _LARGEST else _rounded(exact, _ARITHMETIC)


def _rounded(exact: Bounded, share: float) -> Bounded:
    """The value once it has been rounded. The interval grows, but never across zero."""
    most = exact.most
    low = np.floor((exact.low - share * abs(exact.low)) / SMALLEST) * SMALLEST
    high = np.ceil((exact.high + share * abs(exact.high)) / SMALLEST) * SMALLEST
    error = np.where(most < _LARGEST, exact.error + share * most + SMALLEST, np.nan)
    return Bounded(low, high, error)


def _spanning(values: Sequence[Any], error: Any) -> Bounded:
    return Bounded(reduce(np.minimum, values), reduce(np.maximum, values), error)


def _negative(a: Bounded) -> Bounded:
    return Bounded(-a.high, -a.low, a.error)


def _absolute(a: Bounded) -> Bounded:
    return Bounded(a.least, a.most, a.error)


def _sum(a: Bounded, b: Bounded) -> Bounded:
    return _rounded(Bounded(a.low + b.low, a.high + b.high, a.error + b.error), _ARITHMETIC)


def _product(a: Bounded, b: Bounded) -> Bounded:
    if a is b:  # a square is never negative
        corners = [a.least**2, a.most**2]
    else:
        corners = [a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high]
    return _rounded(_spanning(corners, a.most * b.error + b.most * a.error), _ARITHMETIC)


def _reciprocal(a: Bounded) -> Bounded:
    return _rounded(_spanning([1 / a.low, 1 / a.high], a.error / a.least**2), _LIBRARY)


def _root(a: Bounded) -> Bounded:
    """Near zero the slope has no bound, but |√a - √b| ≤ √|a - b| holds everywhere."""
    error = np.fmin(a.error / (2 * np.sqrt(a.low)), np.sqrt(a.error))
    return _rounded(Bounded(np.sqrt(a.low), np.sqrt(a.high), error), _LIBRARY)


def _hypotenuse(a: Bounded, b: Bounded) -> Bounded:
    ends = np.hypot(a.least, b.least), np.hypot(a.most, b.most)
    return _rounded(Bounded(*ends, a.error + b.error), _LIBRARY)


def _exponential(a: Bounded) -> Bounded:
    """A GPU takes 2^(a · log₂ e), and so rounds the argument once more."""
    a = _rounded(a, _LIBRARY)
    high = np.exp(a.high)
    return _rounded(Bounded(np.exp(a.low), high, high * a.error), _LIBRARY)


def _logarithm(a: Bounded) -> Bounded:
    a = _rounded(a, _LIBRARY)  # near a = 1, a quick logarithm has only this absolute accuracy
    return _rounded(Bounded(np.log(a.low), np.log(a.high), a.error / a.low), _LIBRARY)


def _power(base: Bounded, exponent: Bounded) -> Bounded:
    is_exact = np.ndim(exponent.error) == 0 and exponent.error == 0  # only a plain number is
    if is_exact and exponent.low == 0.5:
        return _root(base)
    if not is_exact or exponent.low != round(exponent.low):
        return _exponential(_product(exponent, _logarithm(base)))
    power = exponent.low
    nearest_to_zero = np.clip(0, base.low, base.high)
    values = [base.low**power, base.high**power, nearest_to_zero**power]
    slope = abs(power) * np.maximum(base.least ** (power - 1), base.most ** (power - 1))
    return _rounded(_spanning(values, slope * base.error), _LIBRARY * max(abs(power) / 8, 1))


def _within_one(a: Bounded) -> Bounded:
    """For a function such as the sine, whose value and slope both lie between -1 and 1."""
    a = _rounded(a, _ARITHMETIC)  # as the argument is reduced to one period
    return _rounded(Bounded(np.float64(-1), np.float64(1), a.error), _LIBRARY)


def _either(choose: Callable[..., Any], a: Bounded, b: Bounded | None) -> Bounded:
    """The lesser or the greater of two values, which is as accurate as the worse of them."""
    if b is None:
        return a
    return Bounded(choose(a.low, b.low), choose(a.high, b.high), np.maximum(a.error, b.error))


def _clamp(a: Bounded, lower: Bounded | None, upper: Bounded | None) -> Bounded:
    return _either(np.minimum, _either(np.maximum, a, lower), upper)


def _where(test: Bounded, a: Bounded, b: Bounded) -> Bounded:
    """The test was made in float64, so both precisions take the same branch."""
    first = [np.where(test.high > 0.5, *pair) for pair in zip(a, b, strict=True)]
    second = [np.where(test.low < 0.5, *pair) for pair in zip(b, a, strict=True)]
    low = np.minimum(first[0], second[0])
    high = np.maximum(first[1], second[1])
    return Bounded(low, high, np.maximum(first[2], second[2]))


_RULES: dict[str, Callable[..., Any]] = {
    "neg": _negative,
    "abs": _absolute,
    "add": _sum,
    "sub": lambda a, b: _sum(a, _negative(b)),
    "mul": _product,
    "square": lambda a: _product(a, a),
    "addcmul": lambda a, b, c: _sum(a, _product(b, c)),
    "reciprocal": _reciprocal,
    "div": lambda a, b: _product(a, _reciprocal(b)),
    "sqrt": _root,
    "rsqrt": lambda a: _reciprocal(_root(a)),
    "hypot": _hypotenuse,
    "pow": _power,
    "exp": _exponential,
    "log": _logarithm,
    "log10": lambda a: _product(_logarithm(a), _number(1 / math.log(10))),
    "deg2rad": lambda a: _product(a, _number(math.pi / 180)),
    "sin": _within_one,
    "cos": _within_one,
    "tanh": _within_one,
    "minimum": partial(_either, np.minimum),
    "maximum": partial(_either, np.maximum),
    "relu": lambda a: _clamp(a, _number(0.0), None),
    "clamp": _clamp,
    "where": _where,
}
