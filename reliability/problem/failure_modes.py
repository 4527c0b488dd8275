"""The failure modes of a limit state: the ways to fail, of which any one is enough.

A mode is one component of a series system, or a group of components that must all fail. The
structure comes from `series` and `parallel` as stated, and from `min`, `max` and `where` in
expressions. Each mode is a limit state of its own, in the few standard normals that it depends on.
So neither the units of another mode nor the number of other members can hide it.

Where survival is the event to be found, series and parallel change places.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.numerics.streams import Stream
from reliability.problem import branches, trends
from reliability.problem.batch import Batch
from reliability.problem.conditions import Condition
from reliability.problem.confinement import where_taken
from reliability.problem.entries import summed_steps
from reliability.problem.expression_tree import Names, Node, names_in
from reliability.problem.limit_state import Derived, Formula, LimitState, System, components
from reliability.problem.models import models_needed_for
from reliability.variables.subspace import Subspace

# Draws by which the sign of a factor is judged. They are widened, to reach as far as failures lie.
_SAMPLES = 32
_SAMPLES_WIDTH = 1.5
_RARE_STEP = 0.02  # of those draws, which is about one plain draw in a thousand
_MOST_CANDIDATES_TIMES = 8  # the combinations that are kept; more would take long to sort out


@dataclass(frozen=True)
class FailureMode:
    """One mode, as G(v) in its own standard normals v.

    Attributes:
        is_exact: Whether it is certain to meet the event only where the whole limit state does.
        choices: If it is not, the arguments of `min` and `max` that it stands for.
        conditions: The outcomes of tests, such as that of a `where`, under which alone it counts.
    """

    batch: Batch
    subspace: Subspace
    is_exact: bool
    choices: tuple[branches.Choice, ...]
    conditions: tuple[Condition, ...] = ()


def has_structure(batch: Batch) -> bool:
    """Whether the limit state is a system, or an expression with a `min`, a `max` or a test."""
    state = batch.limit_state
    if isinstance(state, Formula):
        return branches.has_branches(state.root, _inputs_of(batch))
    return isinstance(state, System)


def has_rare_steps(batch: Batch) -> Tensor:
    """Where G has a step far out in each entry of a long vector, as `sum(x > 5)` does: [designs].

    No slope leads to such a step, so a search knows only those that a draw has met by luck.
    """
    found = torch.zeros(batch.size, dtype=torch.bool, device=batch.device)
    formulas = [part for part in components(batch.limit_state) if isinstance(part, Formula)]
    tests = [test for formula in formulas for test in summed_steps(formula.root)]
    samples = _some_samples(batch) if tests else {}
    for test in tests:
        assert callable(test)
        share = (test(samples) != 0).double().mean((-2, -1))  # over the samples and the entries
        found |= torch.minimum(share, 1 - share) < _RARE_STEP
    return found


def _inputs_of(batch: Batch) -> branches.Inputs:
    needed = {name: models_needed_for(frozenset([name]), batch.models) for name in batch.models}
    costly = [name for name, models in needed.items() if any(x.external for x in models.values())]
    return branches.Inputs(fixed=frozenset(batch.values), costly=frozenset(costly))


def failure_modes(batch: Batch, survival: bool = False) -> list[FailureMode]:
    """The modes that depend on some random variable. G keeps its sign as the user stated it."""
    batch = batch.unflipped()
    samples = _some_samples(batch)
    splitter = _Splitter(survival, samples, _inputs_of(batch))
    modes = []
    for way in splitter.ways_of(batch.limit_state):
        state = splitter.all_of(way.parts)
        if restricted := batch.restricted_to(state):
            modes.append(FailureMode(*restricted, way.is_exact, way.choices, way.conditions))
            continue
        # A branch that is a plain number is random in whether it is the one taken.
        state = where_taken(state, way.choices, way.conditions, survival, samples)
        if restricted := batch.restricted_to(state):
            modes.append(FailureMode(*restricted, is_exact=True, choices=()))
    return modes


def confined(mode: FailureMode, whole: Batch, survival: bool) -> FailureMode:
    """A mode that is not exact, cut down to where its branch is the one that the `whole` takes."""
    samples = _some_samples(whole)
    state = where_taken(mode.batch.limit_state, mode.choices, mode.conditions, survival, samples)
    restricted = whole.unflipped().restricted_to(state)
    assert restricted is not None  # the mode itself reads a variable
    return FailureMode(*restricted, is_exact=True, choices=())


def with_scaled_components(batch: Batch, u: Tensor) -> Batch:
    """Each component over its own spread at plain draws u [n, 1, samples].

    That moves no failure region, and takes the components' units out of their min or max.
    """
    scales: dict[str, Tensor] = {}
    by_component = iter(batch.g_with(components(batch.limit_state), u)[1:])

    def scaled(state: LimitState) -> LimitState:
        if isinstance(state, System):
            return System(state.kind, tuple(scaled(part) for part in state.parts))
        key = f"scale of component {len(scales)}"  # no user's name has a space
        scales[key] = _spread(next(by_component))
        return Derived(lambda names: state(names) / names[key], state.names | {key}, (state,))

    limit_state = scaled(batch.limit_state)
    return replace(batch, limit_state=limit_state).with_values(scales)


def _spread(g: Tensor) -> Tensor:
    """The mean distance from the median, [designs, 1]. Where g is flat, its size stands in."""
    g = g.where(g.isfinite(), torch.nan)
    median = g.nanmedian(-1, keepdim=True).values
    spread = (g - median).abs().nanmean(-1, keepdim=True)
    spread = spread.where(spread > 0, median.abs())
    return spread.where(spread > 0, 1.0)


def _some_samples(batch: Batch) -> dict[str, Tensor]:
    """Values of every name in every design. A model is not called, and may have either sign."""
    stream = Stream(batch.device, 0)
    u = _SAMPLES_WIDTH * stream.normal(batch.dimensions, 1, _SAMPLES)
    models = {
        name: stream.normal(1, _SAMPLES, *[model.size] if model.size else [])
        for name, model in batch.models.items()
    }
    return batch.transform(u) | batch.values | models


def _needing_all(survival: bool) -> str:
    """The kind of system that meets the event only if all its parts do."""
    return "series" if survival else "parallel"


@dataclass(frozen=True)
class _Way:
    """A mode in the making: `parts` that must all meet the event. It is also called a cut set."""

    parts: tuple[LimitState, ...]
    is_exact: bool = True
    choices: tuple[branches.Choice, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def joining(cls, ways: Sequence["_Way"]) -> "_Way":
        """All of them at once. A part that several have is kept once."""
        parts = {id(part): part for way in ways for part in way.parts}
        choices = {id(choice): choice for way in ways for choice in way.choices}
        conditions = {id(condition): condition for way in ways for condition in way.conditions}
        is_exact = all(way.is_exact for way in ways)
        return cls(
            tuple(parts.values()), is_exact, tuple(choices.values()), tuple(conditions.values())
        )


class _Splitter:
    """Finds the ways in which a limit state can meet the event."""

    def __init__(self, survival: bool, samples: Names, inputs: branches.Inputs) -> None:
        self._survival = survival
        self._samples = samples
        self._inputs = inputs
        # A component that is stated in several groups is one component, and is split once.
        self._known: dict[object, list[_Way]] = {}

    def all_of(self, parts: tuple[LimitState, ...]) -> LimitState:
        """The limit state that meets the event where all the parts do."""
        return parts[0] if len(parts) == 1 else System(_needing_all(self._survival), parts)

    def ways_of(self, state: LimitState) -> list[_Way]:
        """Any one of them is enough."""
        if not isinstance(state, System):
            key = state.label if isinstance(state, Formula) else getattr(state, "function", state)
            key = key if isinstance(key, str) else id(key)
            if key not in self._known:
                self._known[key] = self._ways_of_component(state)
            return self._known[key]

        by_part = [self.ways_of(part) for part in state.parts]
        if state.kind != _needing_all(self._survival):
            return [way for ways in by_part for way in ways]
        if all_ways := _minimal_combinations(by_part):
            return all_ways
        whole = [_Way((part,)) for part in state.parts]
        return [_Way.joining(taken) for taken in branches.combinations(by_part, whole)]

    def _ways_of_component(self, state: LimitState) -> list[_Way]:
        """One for each branch of an expression. Any other limit state is one way as it stands."""
        if not isinstance(state, Formula):
            return [_Way((state,))]
        trend = trends.FALLS if self._survival else trends.RISES
        found = branches.branches_of(state.root, trend, self._samples, self._inputs)
        return [
            _Way(
                (self._state_of(branch.node),),
                found.are_exact and not branch.conditions,
                () if found.are_exact else branch.choices,
                branch.conditions,
            )
            for branch in found.each
        ]

    def _state_of(self, node: Node) -> LimitState:
        """A limit state for an expression. A `max` that is left in it becomes a parallel system."""
        system = branches.as_system(node, self._samples)
        if system is None:
            return Derived(node, names_in(node))
        kind, parts = system
        return System(kind, tuple(self._state_of(part) for part in parts))


def _minimal_combinations(by_part: list[list[_Way]]) -> list[_Way]:
    """One way for each part, in every combination that holds no smaller one. Empty if too many.

    "Three out of five" as ten groups has 59,049 combinations, and only ten of those are minimal.
    """
    most = max(branches.MOST_COMBINATIONS, *(len(ways) for ways in by_part))
    combined = [_Way(())]
    for ways in by_part:
        if len(combined) * len(ways) > _MOST_CANDIDATES_TIMES * most:
            return []
        candidates = [_Way.joining([earlier, way]) for earlier in combined for way in ways]
        combined = []
        smaller: list[set[int]] = []
        for way in sorted(candidates, key=lambda way: len(way.parts)):
            parts = {id(part) for part in way.parts}
            if not any(known <= parts for known in smaller):
                combined.append(way)
                smaller.append(parts)
        if len(combined) > most:
            return []
    return combined


def component_count(batch: Batch) -> int:
    """The number of components; one if the limit state is not a system."""
    return len(components(batch.limit_state))
