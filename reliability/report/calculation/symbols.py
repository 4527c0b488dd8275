"""Names and numbers as MathML: `gamma_M0` is γ with a subscript, and `2.1e11` is 2.1 · 10¹¹."""

import re
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from html import escape

from reliability.problem.notation import as_python_reads, name_of

MINUS = "<mo>−</mo>"
TIMES = "<mo>·</mo>"

# Letters that look like Latin ones, such as omicron and most capitals, stay spelt out.
_GREEK_NAMES = """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
    phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega
    """
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))

# Each gives a base and a subscript. `fy` stays whole, since `load` is no l with a subscript.
_WITH_SUBSCRIPT = (
    re.compile(rf"([^_]{{1,3}}|{'|'.join(_GREEK)})_([^_]+(?:_[^_]+)*)"),  # f_ck, not wind_speed
    re.compile(rf"({'|'.join(_GREEK)})([A-Z0-9][^_]*)"),  # gammaM0
    re.compile(r"([^\d_]+)([0-9]+)"),  # x1
)

# Between these powers of ten, a number is easier to read without an exponent.
_LEAST_PLAIN_POWER = -4
_GREATEST_PLAIN_POWER = 5


class Symbols:
    """The symbol of each name of a problem. No two names get the same one.

    Where two would look alike, as `phi` and `φ` or `x1` and `x_1` do, both stay as they are spelt.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = set(names)
        self._by_spelling = {as_python_reads(name): name for name in names}
        self._uses = Counter(_looks(name) for name in self._names)
        self._own: dict[str, str] = {}

    def name_in(self, identifier: str) -> str:
        """The problem's name for an identifier of a syntax tree."""
        name = name_of(identifier)
        return name if name in self._names else self._by_spelling.get(name, name)

    def is_taken(self, name: str) -> bool:
        """Whether one of the problem's names looks like this."""
        return self._uses[_looks(name)] > 0

    def add(self, identifier: str, symbol: str) -> None:
        """Give an identifier that is none of the problem's names a symbol of its own."""
        self._own[identifier] = symbol

    def __call__(self, name: str) -> str:
        """One MathML element."""
        if name in self._own:
            return self._own[name]
        base, subscripts = _parts(name)
        lookalikes = self._uses[_looks(name)] - (name in self._names)
        if lookalikes:
            return _word(name)
        if not subscripts:
            return _word(base)
        return subscripted(_word(base), ",".join(subscripts))


def _parts(name: str) -> tuple[str, tuple[str, ...]]:
    """The base and the subscripts of a name, each in Greek if it names a Greek letter."""
    for pattern in _WITH_SUBSCRIPT:
        if found := pattern.fullmatch(name):
            base, *subscripts = (_GREEK.get(part, part) for part in _split(found))
            return base, tuple(subscripts)
    return _GREEK.get(name, name), ()


def _split(found: re.Match[str]) -> list[str]:
    return [found[1], *found[2].split("_")]


def _looks(name: str) -> tuple[str, tuple[str, ...]]:
    """The same for two names that a reader could not tell apart."""
    return _parts(as_python_reads(name))


def _word(name: str) -> str:
    """A browser slants single letters only, so the page's style slants the class `name`."""
    return f"<mi>{escape(name)}</mi>" if len(name) == 1 else f'<mi class="name">{escape(name)}</mi>'


def subscripted(base: str, subscript: str) -> str:
    """A MathML element with any text as its subscript."""
    return f"<msub>{base}<mtext>{escape(subscript)}</mtext></msub>"


def digits_and_power(number: float) -> tuple[str, int]:
    """A number that is not negative, with every digit that it was stated with.

    Returns:
        Its digits, and the power of ten to multiply them by, which is 0 for an ordinary number.
    """
    exact = Decimal(repr(float(number))).normalize()
    power = exact.adjusted()
    if _LEAST_PLAIN_POWER <= power <= _GREATEST_PLAIN_POWER:
        return f"{exact:f}", 0
    return f"{exact.scaleb(-power):f}", power
