"""The `min`, `max` and `where` of an expression, read as the structure of a system.

`min(r1, r2) - s` fails if `r1 - s` does or `r2 - s` does: it is a series system. Each of those is a
branch, the expression with one argument in the place of the `min`. At any point the expression
equals one of its branches, so the branches' failure regions together always hold its own.

They hold no more than that if g rises with the `min` everywhere. That is certain in a sum, and only
likely in `t * min(r1, r2) - s`, where t might be negative.

`where(x > 3, r1, r2) - s` has the same two branches, and each has a condition: the first counts
only where x > 3. A comparison that is used as a number is `where(comparison, 1, 0)`.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from torch import Tensor

from reliability.problem.conditions import Condition, together
from reliability.problem.expression_tree import (
    Chain,
    Names,
    Node,
    Where,
    chain,
    evaluate,
    minimum,
    names_in,
    operands_of,
    with_operands,
)
from reliability.problem.shapes import (
    as_min_or_max,
    comparison_of,
    function_of,
    is_min_or_max,
    nodes_in,
)
from reliability.problem.trends import RISES, Trend, trends_of

Part = TypeVar("Part")

# Each combination is solved on its own, so their number must not explode. Past the first limit a
# clip such as min(1, k) stays whole. Past the second, terms that hold a `where` are split one at a
# time, or not at all if both outcomes are common. Past the third, all are split one at a time.
_MOST_WITH_CLIPS = 8
_MOST_WITH_CONDITIONS = 16
MOST_COMBINATIONS = 256
# A node that is used twice can double the branches at every level. One with more branches than
# this, and than the expression has nodes, stays whole.
_MOST_BRANCHES = 4 * MOST_COMBINATIONS

# Shares of the samples at which a condition is met.
_USUALLY = 0.5
_SELDOM = 0.05  # the samples are widened, so this is about one plain draw in a hundred


@dataclass(frozen=True)
class Choice:
    """That the argument at `place` is the one that a `min` or a `max` takes."""

    node: Node
    place: int

    def margin(self, sign: int) -> Node:
        """An expression that is negative where that is so; or positive, if `sign` is -1."""
        function = function_of(self.node)
        assert function is not None
        others = operands_of(self.node)
        taken = others.pop(self.place)
        rival = chain(others[0], [(function, (other,)) for other in others[1:]])
        lower, higher = (taken, rival) if (function is minimum) == (sign > 0) else (rival, taken)
        return chain(lower, [(operator.sub, (higher,))])


@dataclass(frozen=True)
class Branch:
    """It equals the whole expression where all its `choices` and `conditions` hold.

    The conditions are in order from the outermost `where` inward.
    """

    node: Node
    choices: tuple[Choice, ...] = ()
    conditions: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Branches:
    """`are_exact` if each, within its conditions, meets the event only where the whole does."""

    each: list[Branch]
    are_exact: bool


@dataclass(frozen=True)
class Inputs:
    """What is known of the names that an expression reads.

    Attributes:
        fixed: Those that are not random, such as design parameters.
        costly: Those whose value takes a call to a solver.
    """

    fixed: frozenset[str]
    costly: frozenset[str]

    def is_worth_splitting(self, test: Node) -> bool:
        """Whether the two outcomes of a test are to be searched apart.

        A test of fixed values has one outcome in each design. One that reads a solver would make
        every branch call it, so it is left to the guards that any solver gets.
        """
        names = names_in(test)
        return bool(names - self.fixed) and not names & self.costly


def has_branches(root: Node, inputs: Inputs) -> bool:
    """Whether there is a `min`, a `max` or a test to split anywhere in the expression."""
    return any(_is_fork(as_min_or_max(node), inputs) for node in nodes_in(root))


def _is_fork(node: Node, inputs: Inputs) -> bool:
    parts = _test_and_outcomes(node)
    return is_min_or_max(node) or (parts is not None and inputs.is_worth_splitting(parts[0]))


def _test_and_outcomes(node: Node) -> tuple[Node, Node, Node] | None:
    """Of a `where` or a comparison: the test, the value if it is true, and the value if not."""
    if isinstance(node, Where):
        return node.condition, node.if_true, node.if_false
    return (node, 1.0, 0.0) if comparison_of(node) else None


def branches_of(root: Node, trend: Trend, samples: Names, inputs: Inputs) -> Branches:
    """Split an expression at its tests, and wherever one argument of a `min` or `max` is enough.

    Args:
        trend: Of the margin against the event, as the expression rises.
        samples: Some values of every name, by which to judge the sign of a factor.
    """
    most = max(_MOST_BRANCHES, sum(1 for _ in nodes_in(root)))
    found = _Brancher(samples, inputs, most).branches_of(root, trend)
    each = [_led_by_its_test(branch, trend.sign) for branch in found.each]
    return Branches([branch for branch in each if branch], found.are_exact)


def _led_by_its_test(branch: Branch, sign: int) -> Branch | None:
    """A plain number as the margin of its last condition; None if it never meets the event.

    So `where(x > 3, -1, 1)` has the one branch `3 - x`.
    """
    if callable(branch.node) or not branch.conditions:
        return branch
    fails = not branch.node > 0
    if fails != (sign > 0) and not math.isnan(branch.node):
        return None
    *outer, last = branch.conditions
    return Branch(last.signed_margin(sign), branch.choices, tuple(outer))


class _Brancher:
    """Splits the nodes of one expression. A node that is used in several places is split once."""

    def __init__(self, samples: Names, inputs: Inputs, most_branches: int) -> None:
        self._samples = samples
        self._inputs = inputs
        self._most_branches = most_branches
        # By the id of a node. Holding the node keeps its id from being reused.
        self._known: dict[tuple[int, Trend], tuple[Node, Branches]] = {}

    def branches_of(self, node: Node, trend: Trend) -> Branches:
        """`trend` is that of the margin against the event, as this node rises."""
        key = (id(node), trend)
        if key not in self._known:
            found = self._split(as_min_or_max(node), trend)
            if len(found.each) > self._most_branches:
                found = Branches([Branch(node)], are_exact=True)
            self._known[key] = (node, found)
        return self._known[key][1]

    def _split(self, node: Node, trend: Trend) -> Branches:
        if not has_branches(node, self._inputs):
            return Branches([Branch(node)], are_exact=True)
        if by_outcome := self._split_at_test(node, trend):
            return by_outcome
        operands = operands_of(node)
        pairs = zip(operands, trends_of(node, self._samples), strict=True)
        split = [self.branches_of(operand, trend * own) for operand, own in pairs]
        are_exact = all(part.are_exact for part in split)

        takes_least = function_of(node) is minimum
        any_one_is_enough = trend.sign == 0 or takes_least == (trend.sign > 0)
        if is_min_or_max(node) and any_one_is_enough:
            each = [
                replace(branch, choices=(Choice(node, place), *branch.choices))
                for place, part in enumerate(split)
                for branch in part.each
            ]
            return Branches(each, are_exact and trend.is_certain)

        each = []
        for taken in self._combinations([part.each for part in split], operands):
            choices = {id(choice): choice for branch in taken for choice in branch.choices}
            conditions = together(*(branch.conditions for branch in taken))
            assert conditions is not None
            combined = with_operands(node, [branch.node for branch in taken])
            each.append(Branch(combined, tuple(choices.values()), conditions))
        return Branches(each, are_exact)

    def _combinations(
        self, alternatives: list[list[Branch]], operands: list[Node]
    ) -> list[list[Branch]]:
        """The ways to take one branch of each operand, such that they cover every point."""
        whole = [Branch(operand) for operand in operands]
        tested = [place for place, some in enumerate(alternatives) if _have_conditions(some)]
        if not tested:
            return combinations(_without_clips(alternatives, operands), whole)
        if possible := _possible_combinations(alternatives):
            return possible

        one_at_a_time = [
            [*whole[:place], branch, *whole[place + 1 :]]
            for place in tested
            if not self._is_everyday_test(alternatives[place])
            for branch in alternatives[place]
        ]
        others = [[whole[i]] if i in tested else some for i, some in enumerate(alternatives)]
        if one_at_a_time and all(len(some) == 1 for some in others):
            return one_at_a_time
        return one_at_a_time + self._combinations(others, operands)

    def _is_everyday_test(self, branches: list[Branch]) -> bool:
        """Whether these are the two outcomes of a test that plain draws often take either way."""
        conditions = (condition for branch in branches for condition in branch.conditions)
        return len(branches) == 2 and all(self._share_meeting(x) > _SELDOM for x in conditions)

    def _split_at_test(self, node: Node, trend: Trend) -> Branches | None:
        """The branches of both outcomes of a test; None if the node has no test to split."""
        parts = _test_and_outcomes(node)
        if parts is None:
            return None
        test, *outcomes = parts
        if_true, if_false = (self.branches_of(outcome, trend) for outcome in outcomes)
        # An inner test may have no value where the outer one does not lead to it.
        has_inner_test = _have_conditions(if_true.each) or _have_conditions(if_false.each)
        if not (has_inner_test or self._inputs.is_worth_splitting(test)):
            return None

        each = []
        for holds, outcome in ((True, if_true), (False, if_false)):
            ways = self._ways_to_meet(Condition.that(test, holds), len(outcome.each))
            for way, branch in itertools.product(ways, outcome.each):
                conditions = together(way, branch.conditions)
                if conditions is not None:
                    each.append(replace(branch, conditions=conditions))
        return Branches(each, if_true.are_exact and if_false.are_exact)

    def _ways_to_meet(self, condition: Condition, branches: int) -> list[tuple[Condition, ...]]:
        """A condition as alternatives, each of which is some conditions that must all be met.

        One that is usually met needs no search, and stays whole. That keeps a chain of regimes from
        doubling at each `else`.

        Args:
            branches: The number that each alternative will be combined with.
        """
        if self._share_meeting(condition) > _USUALLY:
            return [(condition,)]
        found = self.branches_of(condition.margin, RISES)
        count = len(found.each)
        if count * branches > max(_MOST_WITH_CONDITIONS, count, branches):
            return [(condition,)]

        ways = []
        for branch in found.each:
            choices = () if found.are_exact else branch.choices
            margins = [choice.margin(1) for choice in choices] + self._all_needed(branch.node)
            if not any(isinstance(margin, float) and margin > 0 for margin in margins):
                pieces = [replace(condition, margin=x) for x in margins if callable(x)]
                ways.append((*branch.conditions, *pieces))
        return ways

    def _share_meeting(self, condition: Condition) -> float:
        """The share of the samples at which it is met, in the design where that is least."""
        margin = evaluate(condition.margin, self._samples)
        if not isinstance(margin, Tensor):
            return float(margin <= 0)
        return float((margin <= 0).to(margin.dtype).mean(-1).min())

    def _all_needed(self, margin: Node) -> list[Node]:
        """The arguments of a margin that is a `max`, so that each can be given its own scale."""
        system = as_system(margin, self._samples)
        return system[1] if system and system[0] == "parallel" else [margin]


def _have_conditions(branches: list[Branch]) -> bool:
    return any(branch.conditions for branch in branches)


def _possible_combinations(alternatives: list[list[Branch]]) -> list[list[Branch]]:
    """Every combination whose conditions do not exclude each other. Empty if they are too many."""
    most = max(_MOST_WITH_CONDITIONS, *(len(branches) for branches in alternatives))
    combined: list[tuple[list[Branch], tuple[Condition, ...]]] = [([], ())]
    for branches in alternatives:
        longer = []
        for (taken, so_far), branch in itertools.product(combined, branches):
            conditions = together(so_far, branch.conditions)
            if conditions is not None:
                longer.append(([*taken, branch], conditions))
            if len(longer) > most:
                return []
        combined = longer
    return [taken for taken, _ in combined]


def _without_clips(alternatives: list[list[Branch]], operands: list[Node]) -> list[list[Branch]]:
    """The same, but with each clip such as min(1, k) left whole if there are many combinations."""
    counts = [len(branches) for branches in alternatives]
    if math.prod(counts) <= max(_MOST_WITH_CLIPS, *counts):
        return alternatives

    def is_clip(branches: list[Branch]) -> bool:
        return sum(callable(branch.node) for branch in branches) < 2  # the others are plain numbers

    pairs = zip(alternatives, operands, strict=True)
    return [[Branch(operand)] if is_clip(branches) else branches for branches, operand in pairs]


def combinations(alternatives: Sequence[list[Part]], whole: Sequence[Part]) -> list[list[Part]]:
    """The ways to take one of the `alternatives` for each part.

    If those are too many, one part at a time is split, and the others stay `whole`.
    """
    counts = [len(choices) for choices in alternatives]
    if math.prod(counts) <= max(MOST_COMBINATIONS, *counts):
        return [list(taken) for taken in itertools.product(*alternatives)]
    return [
        [*whole[:place], choice, *whole[place + 1 :]]
        for place, choices in enumerate(alternatives)
        if len(choices) > 1
        for choice in choices
    ]


def as_system(node: Node, samples: Names) -> tuple[str, list[Node]] | None:
    """The kind and the parts of a system that equals the expression; None if none is certain to."""
    if is_min_or_max(node):
        return ("series" if function_of(node) is minimum else "parallel"), operands_of(node)
    operands = operands_of(node)
    places = [place for place, operand in enumerate(operands) if _has_min_or_max(operand)]
    if len(places) != 1 or not isinstance(node, Chain):
        return None
    (place,) = places
    trend = trends_of(node, samples)[place]
    inner = as_system(operands[place], samples)
    if inner is None or not trend.is_certain or trend.sign == 0:
        return None
    kind, parts = inner
    if trend.sign < 0:
        kind = "parallel" if kind == "series" else "series"
    before, after = operands[:place], operands[place + 1 :]
    return kind, [with_operands(node, [*before, part, *after]) for part in parts]


def _has_min_or_max(root: Node) -> bool:
    return any(is_min_or_max(node) for node in nodes_in(root))
