"""Reads typeset MathML as a person would, and works out its value with NumPy.

It goes only by what can be seen. An `mrow` is invisible, so it groups nothing here: a missing
bracket changes the value, or makes the formula unreadable.
"""

from functools import reduce
from xml.etree import ElementTree

import numpy as np
from scipy import special

RELATIONS = {
    "<": np.less,
    "≤": np.less_equal,
    ">": np.greater,
    "≥": np.greater_equal,
    "=": np.equal,
    "≠": np.not_equal,
}
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "sign", "radians", "degrees", "clip", "interp")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan")},
    "ln": np.log,
    "log_10": np.log10,
    "atan2": np.arctan2,
    "erf": special.erf,
    "Φ": special.ndtr,
    "min": lambda *values: np.min(np.hstack(values)),
    "max": lambda *values: np.max(np.hstack(values)),
    "sum": lambda *values: np.sum(np.hstack(values)),
    "mean": lambda *values: np.mean(np.hstack(values)),
}
FENCES = {"(": (")", lambda x: x), "|": ("|", np.abs), "⌊": ("⌋", np.floor), "⌈": ("⌉", np.ceil)}
APPLIED_TO = "\u2061"


def marks_of(markup):
    """What stands on the line: a text for each operator, and an element for all else."""
    return on_the_line(ElementTree.fromstring(f"<mrow>{markup.replace('<wbr>', '')}</mrow>"))


def on_the_line(element):
    if element.tag in ("mrow", "math", "mtd"):
        return [mark for child in element for mark in on_the_line(child)]
    if element.tag == "mspace":
        return []
    return [element.text] if element.tag == "mo" else [element]


def spelling(element):
    """Such as "γ_M0" for a symbol with a subscript."""
    return "_".join(element.itertext())


def value_of(marks, values):
    reader = Reader(marks, values)
    with np.errstate(all="ignore"):
        value = reader.whole()
    assert not reader.marks, f"left unread: {reader.marks}"
    return value


def truth(result, *operands):
    return np.float64(np.nan if np.isnan(operands).any() else result)


class Reader:
    def __init__(self, marks, values):
        self.marks = list(marks)
        self.values = values

    def take(self, *operators):
        return self.marks.pop(0) if self.marks and self.marks[0] in operators else None

    def inner(self, element):
        return value_of(on_the_line(element), self.values)

    def whole(self):
        """Cases have no closing brace, so nothing may follow them."""
        if not self.take("{"):
            return self.logic()
        table = self.marks.pop(0)
        assert not self.marks or self.marks[0] in (")", "]", "|", "⌋", "⌉")
        for value, when in table:
            word, *test = on_the_line(when)
            holds = 1 if word.text == "otherwise" else value_of(test, self.values)
            assert holds in (0, 1) or np.isnan(holds)
            if holds:
                return np.nan if np.isnan(holds) else self.inner(value)
        raise AssertionError("no case holds")

    def logic(self):
        """It knows no order of `and` and `or`."""
        tests, words = [self.denial()], set()
        while word := self.take("and", "or"):
            words.add(word)
            tests.append(self.denial())
        assert len(words) <= 1
        return truth((all if "and" in words else any)(tests), *tests) if words else tests[0]

    def denial(self):
        if not self.take("not"):
            return self.relation()
        test = self.factor()
        return truth(not test, test)

    def relation(self):
        sides, holds = [self.sum()], True
        while relation := self.take(*RELATIONS):
            sides.append(self.sum())
            holds &= RELATIONS[relation](*sides[-2:])
        return truth(holds, *sides) if len(sides) > 1 else sides[0]

    def sum(self):
        """Only its first term may have a sign."""
        total = -self.product() if self.take("−") else self.product()
        while sign := self.take("+", "−"):
            total = total + self.product() if sign == "+" else total - self.product()
        return total

    def product(self):
        factors = [self.factor()]
        while self.take("·"):
            factors.append(self.factor())
        return reduce(np.multiply, factors)

    def factor(self):
        mark = self.marks.pop(0)
        if self.take(APPLIED_TO):
            assert self.take("(")
            return self.function(mark, self.listed(")"))
        match getattr(mark, "tag", None):
            case "mfrac":
                assert "mfrac" not in [side.tag for side in mark], "two bars of one length"
                return np.divide(*map(self.inner, mark))
            case "msqrt":
                return np.sqrt(self.inner(mark[0]))
            case "mroot":
                assert mark[1].text == "3"
                return np.cbrt(self.inner(mark[0]))
            case "msup":
                base = Reader(on_the_line(mark[0]), self.values)
                value = base.atom(base.marks.pop(0))
                assert not base.marks, "an exponent belongs to the last thing before it"
                return np.power(value, self.inner(mark[1]))
        return self.atom(mark)

    def function(self, symbol, arguments):
        if symbol.tag != "msup":
            return FUNCTIONS[spelling(symbol)](*arguments)
        if symbol[0].text == "Φ":
            assert self.inner(symbol[1]) == -1
            return special.ndtri(*arguments)
        assert self.inner(symbol[1]) >= 0, "sin⁻¹ would be the inverse"
        return self.function(symbol[0], arguments) ** self.inner(symbol[1])

    def atom(self, mark):
        if mark == "[":
            value = np.array(self.listed("]"))
        elif isinstance(mark, str):
            closing, function = FENCES[mark]
            value = function(*self.listed(closing))
        elif mark.tag == "mn":
            value = np.float64(mark.text)
        else:
            assert mark.tag in ("mi", "msub", "mtext"), f"{mark.tag} needs brackets here"
            value = np.pi if spelling(mark) == "π" else self.values[spelling(mark)]
        return value[int(*self.listed("]"))] if self.take("[") else value

    def listed(self, closing):
        items = [self.whole()]
        while self.take(","):
            items.append(self.whole())
        assert self.take(closing)
        return items
