"""Refusing a Python limit state in which one sample's value depends on other samples or designs.

The test is by values: a point must give the same g alone as among others. How far it goes depends
on what the function is seen to do.

1. Every function is watched at a few central points. If it is all elementwise, that settles it.
2. Otherwise, points in both tails and in several designs are tried together and one at a time.
3. If it summarises its samples, as `if (s > 190).all()` does, a wider search finds the points that
   would turn that summary either way, and those are tried alone too.

The first two steps make under 40 calls for each design, and the third a few hundred.

The entries of a vector belong to one point, so a function may mix those as it likes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.problem import ranges
from reliability.problem.code_names import names_in_code
from reliability.problem.operations import Trace
from reliability.problem.python_function import Function
from reliability.problem.trial_points import Quantities, TrialPoints
from reliability.problem.vector_values import as_rows, expanded, point_in_words, shape_of_points

# Two values of g are the same within these shares.
_ROUNDING = 1e-5  # of the largest central value; it leaves room for float32 inside the function
_SAME_WITHIN = 1e-4  # of the value itself, or of the standard deviation of g
_CONVERGED_WITHIN = 1e-2  # the same, where a loop runs on until the slowest sample has converged

_SEARCH_WIDTHS = (3.0, 1.5, 0.75)  # each is tried if the function refuses the points of the last
_MOST_PICKED = 32  # points of the search that are tried alone
# A loop may never end at a far point. It is stopped at this many times its central length, or so.
_LONGEST_LOOP = 100

_MOST_NAMED = 3  # operations in a message
_MIXING_IN_NUMPY = frozenset(
    """
    all any allclose max min amax amin nanmax nanmin ptp mean nanmean average sum nansum prod std
    var median percentile quantile norm sort argsort cumsum cumprod roll flip diff gradient random
    """.split()  # noqa: SIM905
)


@torch.no_grad()
def check_function(function: Function, points: TrialPoints) -> None:
    """Refuse a function that mixes samples, and tell it what was learned of how to call it."""
    range_ends: dict[ranges.RangeEnd, None] = {}  # in the order in which they were met

    def note_ends(margins: ranges.Margins) -> None:
        range_ends.update(dict.fromkeys(margins))

    with ranges.listening(note_ends), np.errstate(all="ignore"):
        check = _Check(function, points)
        check.try_a_corner()
        if not check.central.trace.is_elementwise:
            check.try_the_tails()
        if check.saw_a_summary:
            check.try_both_sides_of_summaries()
        function.needs_full_copies = check.saw_writing or not check.works_on_shared_tensors()
    function.range_ends = tuple(range_ends)


@dataclass(frozen=True)
class _Call:
    """One watched call. The arguments have the shape of g, and a vector has one more axis."""

    arguments: Quantities
    g: Tensor
    trace: Trace


class _Check:
    """The steps of the check for one function. Each raises `InputError` if it finds a fault."""

    def __init__(self, function: Function, points: TrialPoints) -> None:
        self._function = function
        self._vectors = function.vectors
        self._points = points
        self._traces: list[Trace] = []
        self.central = self._first_call()
        finite_g = self.central.g.nan_to_num(0, 0, 0).cpu()
        self._rounding = _ROUNDING * float(finite_g.abs().max())
        self._spread = float(torch.atleast_1d(finite_g).std(-1, correction=0).min())

    @property
    def saw_a_summary(self) -> bool:
        """Whether any call so far has left fewer values than it had samples."""
        return any(trace.summarised for trace in self._traces) or self._may_summarise_unseen

    @property
    def _may_summarise_unseen(self) -> bool:
        """Whether it works outside torch, with code that names `any`, `max` or the like."""
        left_torch = any(trace.left_torch for trace in self._traces)
        return left_torch and bool(_MIXING_IN_NUMPY & names_in_code(self._function.function))

    @property
    def saw_writing(self) -> bool:
        """Whether any call so far has written into its arguments."""
        return any(trace.writes_arguments for trace in self._traces)

    def try_a_corner(self) -> None:
        """The last design's last two samples, without the others. This shows random draws too."""
        central = self.central
        last_design_and_samples = (slice(-1, None), slice(-2, None))
        corner = last_design_and_samples[-central.g.ndim :] if central.g.ndim else ()
        arguments = {name: tensor[corner] for name, tensor in central.arguments.items()}
        g, trace = self._watched(arguments)
        if not _broadcasts_to(g, central.g[corner].shape) or self._differ(central.g[corner], g):
            raise self._mixing(central.trace, trace, "a sample another value")

    def try_the_tails(self) -> None:
        """Each tail point alone, and then all together. A guard may refuse some of them."""
        arguments = self._own(self._points.tails)
        if not arguments:
            return
        shape = self._shape(arguments)
        arguments = expanded(arguments, self._vectors)
        alone = {place: self._alone(arguments, place) for place in range(shape.numel())}
        accepted = {place: call for place, call in alone.items() if call}
        if not accepted:
            return
        places = [place if place in accepted else min(accepted) for place in alone]
        rows = as_rows(arguments, self._vectors)
        usable = {name: x[places].unflatten(0, shape) for name, x in rows.items()}
        if together := self._unless_refused(usable):
            self._compare(together, accepted)

    def try_both_sides_of_summaries(self) -> None:
        """The points at which whatever is summarised is least and greatest, or false and true."""
        searches = (self._own(self._points.search(width)) for width in _SEARCH_WIDTHS)
        together = next(filter(None, map(self._unless_refused, searches)), None)
        if together is None:
            return
        places = []
        for values in together.trace.summarised.values():
            if values.numel() == together.g.numel():
                numbers = values.flatten().to(together.g.dtype).nan_to_num()
                places += [int(numbers.argmin()), int(numbers.argmax())]
            elif self._vectors and values.shape[:-1] == together.g.shape:
                numbers = values.flatten(0, -2).to(together.g.dtype).nan_to_num()
                places += [int(numbers.amin(1).argmin()), int(numbers.amax(1).argmax())]
        picked = list(dict.fromkeys(places))[:_MOST_PICKED]
        if self._may_summarise_unseen:  # nothing shows which points matter, so a whole row is tried
            picked += range(together.g.shape[1])
        alone = {place: self._alone(together.arguments, place) for place in picked}
        self._compare(together, {place: call for place, call in alone.items() if call})

    def works_on_shared_tensors(self) -> bool:
        """Whether it gives g from arguments that are not yet broadcast, and leaves them alone.

        A function that uses `torch.stack` does not, nor one that writes into its arguments.
        """
        shared = self._own(self._points.central)
        given = {name: tensor.clone() for name, tensor in shared.items()}
        try:
            g = self._function(given)
        except InputError:
            return False
        if not _broadcasts_to(g, self.central.g.shape):
            return False
        if not _close(g, self.central.g, self._rounding):
            return False
        if any(given[name].shape != shared[name].shape for name in shared):
            return False
        return not shared or _close(_in_a_row(given), _in_a_row(shared), 0.0)

    def _first_call(self) -> _Call:
        """The call at the central points, which must give one value for each."""
        shared = self._own(self._points.central)
        shape = self._shape(shared)
        arguments = expanded(shared, self._vectors)
        g, trace = self._watched(arguments)
        if g.shape[-1:] != shape[-1:] or g.ndim != len(shape) or not _broadcasts_to(g, shape):
            remedy = "Return one value for each element; do not sum or index"
            if self._vectors:
                remedy = f"Return one value for each sample. {self._function.how_to_use_vectors}"
            raise InputError(
                f"limit_state: {self._function.label} returned shape {list(g.shape)} for arguments "
                f"of shape {list(shape)}{self._cause(trace, None)}. {remedy}."
            )
        return _Call(arguments, g.expand(shape), trace)

    def _shape(self, arguments: Quantities) -> torch.Size:
        return shape_of_points(arguments, self._vectors)

    def _own(self, quantities: Quantities) -> Quantities:
        return self._function.arguments_from(quantities)

    def _watched(self, arguments: Quantities) -> tuple[Tensor, Trace]:
        """g and its trace, at points where the function is expected to work."""
        trace = Trace(arguments, self._shape(arguments).numel())
        self._traces.append(trace)
        try:
            return trace.run(self._function), trace
        except InputError as error:
            if trace.refused:
                raise InputError(f"{error} The operation is {trace.refused}.") from error.__cause__
        # The watching may itself be the trouble. If it is not, this raises the user's error again.
        trace.is_elementwise = False
        return self._function({name: x.clone() for name, x in arguments.items()}), trace

    def _unless_refused(self, arguments: Quantities) -> _Call | None:
        """A call at far points. It is no fault to raise an error there, as a guard does."""
        shape = self._shape(arguments)
        most_decisions = _LONGEST_LOOP * (len(self.central.trace.decisions) + 10)
        trace = Trace(arguments, shape.numel(), most_decisions)
        self._traces.append(trace)
        try:
            g = trace.run(self._function)
        except InputError:
            return None
        return _Call(arguments, g.expand(shape), trace) if _broadcasts_to(g, shape) else None

    def _alone(self, arguments: Quantities, place: int) -> _Call | None:
        """The call at one point; or at two copies of it, if the function needs more than one."""
        point = {name: x[place] for name, x in as_rows(arguments, self._vectors).items()}
        for copies in (1, 2):
            if call := self._unless_refused(expanded(point, self._vectors, (1, copies))):
                return call
        return None

    def _compare(self, together: _Call, alone: Mapping[int, _Call]) -> None:
        """Refuse the function if a point, by its place among the others, has another g alone."""
        for place, single in alone.items():
            among_others, by_itself = together.g.flatten()[place], single.g[0, 0]
            # Far points may make their neighbours overflow, which never passes for an answer.
            if among_others.isfinite() and self._differ(among_others, by_itself):
                where = point_in_words(single.arguments, self._vectors, digits=4)
                finding = f"{among_others:.6g} at {where}, but {by_itself:.6g}"
                raise self._mixing(together.trace, single.trace, finding)

    def _differ(self, among_others: Tensor, by_itself: Tensor) -> bool:
        may_iterate = any(trace.may_iterate for trace in self._traces)
        share = _CONVERGED_WITHIN if may_iterate else _SAME_WITHIN
        size = max(float(among_others.nan_to_num(0, 0, 0).abs().max()), self._spread)
        return not _close(by_itself, among_others, self._rounding + share * size)

    def _mixing(self, together: Trace, alone: Trace, finding: str) -> InputError:
        return InputError(
            f"limit_state: {self._function.label} mixes samples or designs"
            f"{self._cause(together, alone)}. It gives {finding} when the others are left out. "
            "It must work element by element and draw no random numbers: choose with torch.where "
            "in place of 'if', use torch.minimum and torch.maximum, and reduce only over an axis "
            "of your own, with dim."
            + (f" {self._function.how_to_use_vectors}." if self._vectors else "")
        )

    def _cause(self, together: Trace, alone: Trace | None) -> str:
        """The likeliest operations, as the end of a sentence."""
        suspects = together.suspects(alone)
        if likely := [operation for operation in suspects if operation.likely_mixes]:
            return f", through {_listed(likely)}"
        in_code = sorted(_MIXING_IN_NUMPY & names_in_code(self._function.function))
        if in_code and (together.left_torch or not suspects):
            return f", probably through {_listed(f'{name}()' for name in in_code)}"
        suspects = suspects or list(together.summarised)
        return f", probably through {_listed(suspects)}" if suspects else ""


def _listed(operations: Iterable[object]) -> str:
    return " and ".join(list(map(str, operations))[:_MOST_NAMED])


def _in_a_row(quantities: Quantities) -> Tensor:
    """All their numbers, so that one comparison does for all, and a GPU is waited for once."""
    return torch.cat([values.flatten() for values in quantities.values()])


def _broadcasts_to(value: Tensor, shape: Sequence[int]) -> bool:
    sizes = zip(reversed(value.shape), reversed(shape), strict=False)
    return value.ndim <= len(shape) and all(size in (1, wanted) for size, wanted in sizes)


def _close(a: Tensor, b: Tensor, slack: float) -> bool:
    """Whether `a` broadcasts to `b` and equals it within `slack`."""
    if not _broadcasts_to(a, b.shape):
        return False
    return torch.allclose(a.expand_as(b), b, rtol=0, atol=slack, equal_nan=True)
