"""From an engineer's notation to Python's, whose parser then reads it. Nothing is evaluated."""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Iterable

from reliability.errors import InputError, brief
from reliability.problem.slips import hint_for_text

# Added to a name that is a Python keyword. The prime counts as a letter, but nobody types it.
_KEYWORD_SUFFIX = "_ʹ"
OPERATOR_WORDS = ("and", "or", "not", "if", "else", "in", "is")

# Signs as they come from a design code or a word processor.
_SIGNS = {"–": "-", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "^": "**"}
_SIGNS |= {"²": "**2", "³": "**3", "⁴": "**4"}
_PERCENTAGE = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+) ?%(?! ?[\d.(])")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_WORD_WITHOUT_CALL = re.compile(_WORD.pattern + r"\b(?!\s*\()")
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")


def syntax_of(text: str, names: Iterable[str] = ()) -> ast.expr:
    """Python's syntax tree of an expression.

    Engineers do write `lambda` and `yield`, so such names are disguised from Python, and `name_of`
    gives them back. A word such as `or` is a name only if it is among the `names`.
    """
    operators = set(OPERATOR_WORDS).difference(names)

    def disguised(found: re.Match[str]) -> str:
        is_name = keyword.iskeyword(found[0]) and found[0] not in operators
        return found[0] + _KEYWORD_SUFFIX * is_name

    pieces = _QUOTED.split(text)  # the odd ones are texts in quotes, which stay as they are
    for place in range(0, len(pieces), 2):
        if "#" in pieces[place]:  # Python would drop the rest of the formula in silence
            raise InputError("'#' is not allowed in an expression. Put comments outside it.")
        pieces[place] = _WORD.sub(disguised, _with_plain_signs(pieces[place]))
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse("".join(pieces), mode="eval").body
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        hint = hint_for_text(text)
        raise InputError(f"{brief(text)} is not a valid expression: {cause}.{hint}") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression has too many terms or nests too deeply.") from None


def _with_plain_signs(text: str) -> str:
    if re.search("[²³⁴]{2}", text):
        raise InputError("write a power of two digits with ^.")
    return _PERCENTAGE.sub(r"\1e-2", text.translate(str.maketrans(_SIGNS)))


def name_of(identifier: str) -> str:
    """A name in a syntax tree, without its disguise."""
    return identifier.removesuffix(_KEYWORD_SUFFIX)


def as_python_reads(name: str) -> str:
    """Python merges characters that look alike, such as the micro sign and the Greek μ."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


def words_of(text: str, without_functions: bool = False) -> list[str]:
    """The names and functions in an expression, before it is parsed."""
    outside_quotes = " ".join(_QUOTED.split(text)[::2])
    plain = outside_quotes.translate(str.maketrans(_SIGNS))
    return (_WORD_WITHOUT_CALL if without_functions else _WORD).findall(plain)
