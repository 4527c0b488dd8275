"""The names of the functions that an expression may call, and the hint for any other.

`terms.called` gives them their meaning.
"""

from reliability.errors import InputError, brief

_OF_ONE_ARGUMENT = (
    *("sqrt", "cbrt", "exp", "log", "ln", "log10"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "radians", "degrees"),
    *("abs", "floor", "ceil", "sign", "erf", "normal_cdf", "normal_ppf"),
)
# How many arguments each function takes. None is one or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(_OF_ONE_ARGUMENT, 1),
    **dict.fromkeys(("atan2", "hypot", "pow"), 2),
    "clip": 3,
    **dict.fromkeys(("sum", "mean", "min", "max")),
    **dict.fromkeys(("where", "interp"), 3),
}

# What other languages and textbooks call the very same functions.
_OTHER_NAMES = {
    "asin": ("arcsin",),
    "acos": ("arccos",),
    "atan": ("arctan", "arctg", "atn"),
    "atan2": ("arctan2",),
    "tan": ("tg",),
    "radians": ("deg2rad", "rad"),
    "degrees": ("rad2deg",),
    "abs": ("fabs", "absolute"),
    "ceil": ("ceiling",),
    "sign": ("sgn", "signum"),
    "pow": ("power",),
    "clip": ("clamp",),
    "min": ("minimum", "fmin"),
    "max": ("maximum", "fmax"),
    "mean": ("average", "avg"),
    "normal_cdf": ("normcdf", "norm_cdf", "normsdist", "ndtr", "pnorm"),
    "normal_ppf": ("norm_ppf", "normsinv", "ndtri", "qnorm"),
}

# Where a name alone could mislead, or there is none, the hint is a sentence.
_ADVICE = {
    "log": "Write ln(x) for the natural logarithm, or log10(x) for base 10.",  # Excel's LOG is 10
    "lg": "For base 10, write log10(x).",
    "log2": "Write ln(x) / ln(2).",
    "atan2": "Write atan2(y, x), with y first.",  # Excel's ATAN2 takes x first
    "if": "Write where(test, a, b).",
    "iif": "Write where(test, a, b).",
    "cot": "Write 1 / tan(x).",
    "sec": "Write 1 / cos(x).",
    "csc": "Write 1 / sin(x).",
    "sind": "Write sin(radians(x)).",
    "cosd": "Write cos(radians(x)).",
    "tand": "Write tan(radians(x)).",
    "erfc": "Write 2 * normal_cdf(-sqrt(2) * x).",
}


def unknown_function(name: str) -> InputError:
    """The error for a call of `name`, which is not among `FUNCTIONS`.

    The hint never goes by likeness of spelling, as other hints do. `asinh` is one letter from
    `asin`, and a user who took that hint would get a wrong number without an error.
    """
    written = name.lower()
    same = [own for own in FUNCTIONS if written in (own, *_OTHER_NAMES.get(own, ()))]
    if written in _ADVICE:
        hint = _ADVICE[written]
    elif same:
        hint = f"Did you mean '{same[0]}'?"
    else:
        hint = "Write it in terms of the known ones, or use {python: 'file.py:function'}."
    return InputError(f"unknown function {brief(name)}. {hint} Known: {', '.join(FUNCTIONS)}.")


def check_count(name: str, count: int) -> None:
    """Refuse a call of one of `FUNCTIONS` with the wrong number of arguments."""
    wanted = FUNCTIONS[name] or max(count, 1)
    if count != wanted:
        raise InputError(f"{name}() takes {wanted} argument(s), got {count}.")
