"""A problem's constants, formulas, models and limit states, in the order of their calculation."""

import ast
import itertools
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from torch import Tensor

from reliability.problem.checked import CheckedProblem
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Names, Value
from reliability.problem.limit_state import Formula, System, components, member_of
from reliability.problem.member_modes import MemberMode
from reliability.problem.notation import words_of
from reliability.problem.python_function import Function
from reliability.report.calculation.mathml import Binding, TooDeep, typeset, wrapping
from reliability.report.calculation.repeats import (
    identifiers_in,
    is_shallow,
    size_of,
    with_named_repeats,
)
from reliability.report.calculation.symbols import Symbols, subscripted
from reliability.report.stated import mode_names, model_in_words, shortened

# More than these would not be checked by hand, and would only make the page slow to open.
MOST_FORMULAS = 200
MOST_TYPESET = 1000  # names, numbers and operations in one expression
_MOST_ITEMS = 12  # of a list; typeset, a longer one would run off the page
_LONGEST_LIST = 200  # characters of such a list, as text

_EQUALS = "<mo>=</mo>"


@dataclass(frozen=True)
class Quantity:
    """A column of values.

    Attributes:
        symbol: Its MathML.
        reads: The variables, parameters and models that it rests on.
        value: Gives it from the values of all names, the formulas' included.
        name: What the problem calls it, if anything.
        is_margin: Whether it is a g, which is zero at its own design point.
    """

    symbol: str
    reads: frozenset[str]
    value: Callable[[Names], Value]
    name: str = ""
    is_margin: bool = False


@dataclass(frozen=True)
class Step:
    """One line of the calculation.

    Attributes:
        words: Text that stands before the mathematics.
        math: `math` elements.
        typed: Text in place of a formula that cannot be typeset.
        is_part: Whether it is a part of a later formula, which the report has given a name.
        modes: The places of the modes whose design points it is to be worked out at; None for all.
    """

    words: str
    math: str
    typed: str
    inputs: Sequence[Quantity]
    results: Sequence[Quantity]
    modes: frozenset[int] | None = None
    is_part: bool = False


def _one_entry(quantity: Quantity, entry: int) -> Quantity:
    """That entry of a vector, at a single point. A number stays as it is."""

    def value(names: Names) -> Value:
        whole = quantity.value(names)
        return whole[..., entry] if isinstance(whole, Tensor) and whole.numel() > 1 else whole

    return replace(quantity, value=value)


class Steps:
    """Writes out the steps of one problem. Each method yields them in order."""

    def __init__(self, problem: CheckedProblem) -> None:
        self._problem = problem
        self._vocabulary = vocabulary = problem.vocabulary
        names = [*vocabulary.names, *vocabulary.formulas, *vocabulary.texts]
        self._symbols = Symbols(names)
        self._names = set(names)
        self._repeats: dict[str, Quantity] = {}
        self._fresh_names = self._names_for_repeats()
        self._modes = components(problem.limit_state)
        self._mode_names = mode_names(problem.limit_state)
        self._expressions = {
            name: problem.parameters.expressions[stated]
            for name, stated in problem.parameters.constants.items()
            if isinstance(stated, str)
        } | {name: x for name, x in vocabulary.formulas.items() if isinstance(x, Expression)}

    def in_order(self, modes: Iterable[int]) -> list[str]:
        """The names that have a step. If they are too many, those that the `modes` rest on."""
        every = [*self._expressions, *self._problem.models]
        if len(every) > MOST_FORMULAS:
            every = [name for place in modes for name in self._read_by(self._modes[place])]
        return self._after_their_inputs(every)

    @property
    def count(self) -> int:
        """How many constants, formulas and models there are to calculate."""
        return len(self._expressions) + len(self._problem.models)

    def _after_their_inputs(self, names: Sequence[str]) -> list[str]:
        ordered: dict[str, None] = {}
        opened = set()
        waiting = list(reversed(names))
        while waiting:
            name = waiting.pop()
            if name in opened:
                ordered.setdefault(name)
            elif name in self._expressions or name in self._problem.models:
                opened.add(name)
                waiting += [name, *(x for x in reversed(self._inputs_of(name)) if x not in opened)]
        return list(ordered)

    def _inputs_of(self, name: str) -> list[str]:
        if name in self._expressions:
            return self._names_in(self._expressions[name].syntax)
        model = self._problem.models[name]
        stated = " ".join(map(str, model.describe().get("inputs", {}).values()))
        words = (*words_of(stated), *sorted(model.wanted()))
        formulas = [x for x in words if x in self._expressions]
        formulas = [x for x in formulas if self._expressions[x].names <= model.names]
        return list(dict.fromkeys([*sorted(model.names), *formulas]))

    def _read_by(self, mode: object) -> list[str]:
        if isinstance(mode, Formula):
            return self._names_in(mode.expression.syntax)
        return list(mode.arguments) if isinstance(mode, Function) else []

    def _names_in(self, syntax: ast.expr) -> list[str]:
        names = map(self._symbols.name_in, identifiers_in(syntax))
        return [name for name in names if name in self._names or name in self._repeats]

    def modes_by_name(self, modes: Iterable[int]) -> dict[str, frozenset[int]]:
        """For each name that has a step, those of the `modes` that rest on it."""
        found: dict[str, frozenset[int]] = {}
        for place in modes:
            for name in self._after_their_inputs(self._read_by(self._modes[place])):
                found[name] = found.get(name, frozenset()) | {place}
        return found

    def of_name(self, name: str, modes: frozenset[int] | None) -> Iterator[Step]:
        """A constant, a formula or a model."""
        result = self._quantity(name)
        if name in self._expressions:
            yield from self._written("", self._expressions[name], [result], modes)
            return
        inputs = [self._quantity(one) for one in self._inputs_of(name)]
        typed = model_in_words(self._problem.models[name].describe())
        yield Step("", wrapping([result.symbol, _EQUALS]), typed, inputs, [result], modes)

    def of_mode(self, place: int) -> Iterator[Step]:
        """A limit state as it was stated, which ends in its margin g."""
        mode = self._modes[place]
        margin = self.margin(place)
        own = frozenset([place])
        if not isinstance(mode, Formula):
            inputs = [self._quantity(name) for name in self._read_by(mode)]
            typed = f"the Python function {mode.label}"
            yield Step("", wrapping([margin.symbol, _EQUALS]), typed, inputs, [margin], own)
        elif member := self.member_of(place):
            whole = Expression(member.text, self._vocabulary, may_be_vector=True)
            for step in self._of_formula(mode, whole, place):
                inputs = [_one_entry(quantity, member.entry) for quantity in step.inputs]
                results = [_one_entry(quantity, member.entry) for quantity in step.results]
                yield replace(step, inputs=inputs, results=results)
        else:
            yield from self._of_formula(mode, mode.expression, place)

    def member_of(self, place: int) -> MemberMode | None:
        """The member or node whose own entries are all that a mode reads, if there is one."""
        member = member_of(self._modes[place])
        return member if member and member.is_entrywise else None

    def _of_formula(self, mode: Formula, written: Expression, place: int) -> Iterator[Step]:
        margin = self.margin(place)
        own = frozenset([place])
        if mode.stated_as == "fails_when":
            results = [*self._sides(written.syntax), margin]
            yield from self._written("Fails when", written, results, own)
        elif mode.stated_as == "utilisation":
            ratio = Quantity("<mtext>utilisation</mtext>", mode.names, mode.expression)
            yield from self._written("", written, [ratio, margin], own)
        else:
            yield from self._written("", written, [margin], own)

    def of_system(self) -> Iterator[Step]:
        """The g of a system: the least of a series, and the greatest of parallel parts."""
        system = self._problem.limit_state
        margins = {f"mode {place}": self.margin(place) for place in range(len(self._modes))}
        for identifier, margin in margins.items():
            self._symbols.add(identifier, margin.symbol)
        identifiers = iter(margins)

        def syntax_of(state: object) -> ast.expr:
            if not isinstance(state, System):
                return ast.Name(next(identifiers))
            function = ast.Name("min" if state.kind == "series" else "max")
            return ast.Call(function, [syntax_of(part) for part in state.parts], [])

        result = Quantity(self._g(""), system.names, system, is_margin=True)
        math = wrapping(
            [result.symbol, _EQUALS, *typeset(syntax_of(system), self._symbols).elements]
        )
        yield Step("", math, "", list(margins.values()), [result])

    def margin(self, place: int) -> Quantity:
        """The g of one mode."""
        mode = self._modes[place]
        subscript = self._mode_names[place]
        symbol = self._g(subscript if isinstance(self._problem.limit_state, System) else "")
        return Quantity(symbol, mode.names, mode, is_margin=True)

    def _g(self, subscript: str) -> str:
        """The margin is g, unless that is how one of the user's own names looks."""
        is_taken = self._symbols.is_taken(f"g_{subscript}" if subscript else "g")
        base = "<mtext>margin</mtext>" if is_taken else "<mi>g</mi>"
        return subscripted(base, subscript) if subscript else base

    def _sides(self, syntax: ast.expr) -> list[Quantity]:
        """The two sides of a comparison, unless one is a bare name or number."""
        if not (isinstance(syntax, ast.Compare) and len(syntax.ops) == 1 and is_shallow(syntax)):
            return []
        sides = {"left side": syntax.left, "right side": syntax.comparators[0]}
        return [
            self._part(f"<mtext>{words}</mtext>", side)
            for words, side in sides.items()
            if not isinstance(side, ast.Name | ast.Constant)
        ]

    def _part(self, symbol: str, syntax: ast.expr) -> Quantity:
        expression = Expression(ast.unparse(syntax), self._vocabulary, may_be_vector=True)
        return Quantity(symbol, expression.names, expression)

    def _quantity(self, name: str) -> Quantity:
        if name in self._repeats:
            return self._repeats[name]
        formula = self._vocabulary.formulas.get(name)
        reads = formula.names if formula else frozenset([name])
        return Quantity(self._symbols(name), reads, operator.itemgetter(name), name)

    def _written(
        self,
        words: str,
        expression: Expression,
        results: list[Quantity],
        modes: frozenset[int] | None,
    ) -> Iterator[Step]:
        """The steps of one expression. Without `words`, it defines the first of the `results`."""
        lead = [] if words else [results[0].symbol, _EQUALS]
        syntax = expression.syntax
        if typed := self._as_text(expression):
            yield Step(words, wrapping(lead), typed, self._inputs_in(syntax), results, modes)
            return
        repeats, syntax = with_named_repeats(syntax, self._fresh_names)
        for repeat in repeats:
            part = self._repeats[repeat.name] = self._part(self._symbols(repeat.name), repeat.whole)
            math = self._math([part.symbol, _EQUALS], repeat.shown)
            yield Step("", math, "", self._inputs_in(repeat.shown), [part], modes, is_part=True)
        yield Step(words, self._math(lead, syntax), "", self._inputs_in(syntax), results, modes)

    def _as_text(self, expression: Expression) -> str:
        """What stands for an expression that cannot be typeset; empty for any other."""
        syntax = expression.syntax
        if isinstance(syntax, ast.List) and len(syntax.elts) > _MOST_ITEMS:
            return shortened(re.sub(", ?", ", ", expression.text), _LONGEST_LIST)
        if size_of(syntax, MOST_TYPESET) <= MOST_TYPESET:
            with suppress(TooDeep):
                typeset(syntax, self._symbols)
                return ""
        return f"{shortened(expression.text)} (too large to typeset)"

    def _math(self, lead: list[str], syntax: ast.expr) -> str:
        """After an equals sign, a test needs brackets."""
        part = typeset(syntax, self._symbols)
        is_bare = not lead or part.binding == Binding.CASES
        return wrapping([*lead, *(part.elements if is_bare else part.at_least(Binding.SUM))])

    def _inputs_in(self, syntax: ast.expr) -> list[Quantity]:
        return [self._quantity(name) for name in self._names_in(syntax)]

    def _names_for_repeats(self) -> Iterator[str]:
        """T_1, T_2 and so on, without any that the problem has."""
        names = (f"T_{number}" for number in itertools.count(1))
        return (name for name in names if not self._symbols.is_taken(name))
