"""Whether smooth operations bend G so little that it can have no peak or ridge of its own.

Smooth is not enough for the quick search. `exp(-x²)`, `1 / (1 + x²)` and a quartic each put a
second failure region beside the first, which unguarded steps jump over. So each random variable
may be bent only once: by a square, by a product of two straight terms, or by an exponential of one.
A bent value may then be scaled, have one square root taken, and be added to terms in which the same
variables are straight, which is to say linear.

A product of powers, such as `w / (b * h^3)`, counts as one bend if its variables keep their signs.
So does its logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from torch import Tensor

# By torch's names, as in `smoothness.py`. Any other smooth operation adds or rearranges.
_PRODUCTS = ("mul", "rmul", "imul")
_QUOTIENTS = ("div", "idiv", "truediv", "itruediv")
_REVERSED_QUOTIENTS = ("rdiv", "rtruediv")
_EXPONENTS = {"square": 2.0, "sqrt": 0.5, "rsqrt": -0.5, "reciprocal": -1.0}
_EXPONENTIALS = ("exp", "expm1")
_LOGARITHMS = ("log", "log10", "log2")
_SUMS = ("add", "radd", "iadd", "sub", "rsub", "isub", "stack", "cat", "broadcast_tensors")
_SUMS_WITHIN = ("sum", "mean", "matmul", "rmatmul")
_NOT_FOLLOWED = ("prod", "log1p", "addcmul", "addcdiv")


@dataclass(frozen=True)
class Term:
    """How a value depends on the random variables. The default is a fixed number."""

    names: frozenset[str] = frozenset()
    bent: frozenset[str] = frozenset()  # those in which it is not straight
    is_product: bool = True  # of powers of single variables, and of fixed numbers
    has_root: bool = False  # whether its one square root has been taken


class Bends:
    """Follows the random variables `x` through smooth operations.

    Attributes:
        are_none: Whether every value so far is straight in all the variables.
        are_too_many: Whether some variable has been bent more than is allowed.
        must_keep_sign: The variables that would add a bend or a pole by passing through zero.
    """

    def __init__(self, x: dict[str, Tensor]) -> None:
        self.are_none = True
        self.are_too_many = False
        self.must_keep_sign: set[str] = set()
        self._terms = {id(value): Term(frozenset([name])) for name, value in x.items()}

    def follow(self, operation: str, operands: Sequence[Any], outputs: Sequence[Tensor]) -> None:
        """Take in one operation. The caller keeps the `outputs` alive, and so their ids apart."""
        terms = [self._terms.get(id(operand), Term()) for operand in operands]
        if not any(term.names for term in terms):
            return
        result = self._result(operation, terms, operands)
        self.are_none &= not result.bent
        for tensor in outputs:
            # A change in place also reaches the views of a tensor, which are not followed.
            self.are_too_many |= self._terms.get(id(tensor), result) != result
            self._terms[id(tensor)] = result

    def _result(self, operation: str, terms: list[Term], operands: Sequence[Any]) -> Term:
        """How the result of one operation depends on the variables. It notes any bend too many.

        Args:
            operation: Torch's name for it, such as "mul".
            terms: How each operand depends on them.
            operands: The values themselves, of which only an exponent is read.
        """
        if operation in _PRODUCTS:
            return self._product(terms[0], terms[1])
        if operation in _QUOTIENTS:
            return self._product(terms[0], self._power(terms[1], -1.0))
        if operation in _REVERSED_QUOTIENTS:
            return self._product(terms[1], self._power(terms[0], -1.0))
        if operation in _EXPONENTS:
            return self._power(terms[0], _EXPONENTS[operation])
        if operation == "pow" and not terms[1].names:
            return self._power(terms[0], _one_number(operands[1]))

        random = [term for term in terms if term.names]
        whole = self._sum(random)
        if operation in _LOGARITHMS:
            self._require_one_sign(terms[0])
            return replace(whole, bent=whole.names)
        if operation in ("pow", "rpow", *_EXPONENTIALS):
            self.are_too_many |= len(random) > 1 or bool(whole.bent)
            return replace(whole, bent=whole.names)
        if operation in _SUMS_WITHIN:  # each entry may be bent in a way of its own
            self.are_too_many |= len(random) > 1 or bool(whole.bent)
            return whole
        self.are_too_many |= operation in _NOT_FOLLOWED
        return whole if operation in _SUMS or len(random) > 1 else random[0]

    def _sum(self, terms: list[Term]) -> Term:
        """Two terms that are both bent in one variable count as two bends, as in x² - exp(x)."""
        names: frozenset[str] = frozenset()
        bent: frozenset[str] = frozenset()
        for term in terms:
            self.are_too_many |= not bent.isdisjoint(term.bent)
            names |= term.names
            bent |= term.bent
        return Term(names, bent, is_product=False, has_root=any(term.has_root for term in terms))

    def _product(self, first: Term, second: Term) -> Term:
        """A fixed factor changes nothing. Two random ones bend all the variables of both."""
        is_product = first.is_product and second.is_product
        if not first.names or not second.names:
            return first if first.names else second
        for factor, other in ((first, second), (second, first)):
            if other.bent:  # then the factor may only scale it
                self._require_one_sign(factor)
                self.are_too_many |= not is_product and not factor.names.isdisjoint(other.names)
        names = first.names | second.names
        return Term(names, names, is_product, first.has_root or second.has_root)

    def _power(self, base: Term, exponent: float | None) -> Term:
        """A first square or square root is allowed. Any other needs a base that keeps its sign."""
        if exponent == 1 or not base.names:
            return base
        is_first_root = exponent == 0.5 and not base.has_root  # a higher root of a square is a cusp
        is_first_square = exponent == 2 and not base.bent
        if not is_first_root and not is_first_square:
            self._require_one_sign(base)
        return replace(base, bent=base.names, has_root=base.has_root or is_first_root)

    def _require_one_sign(self, term: Term) -> None:
        """Of a product, that can be told from its variables. Of a sum it cannot."""
        self.are_too_many |= not term.is_product
        self.must_keep_sign |= term.names


def _one_number(exponent: Tensor | float) -> float | None:
    """Its value, or None if it has several."""
    if isinstance(exponent, Tensor):
        return exponent.item() if exponent.numel() == 1 else None
    return exponent
