"""Trial values of the parameter that is being sized, and how each stands against the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from reliability.design.combinations import combinations_of_others
from reliability.design.some_designs import at_rows
from reliability.numerics.quantiles import Array
from reliability.problem.checked import CPU
from reliability.problem.problem import Problem, checked
from reliability.results.result import Result, device_for_more
from reliability.runtime.devices import Device

Method = Callable[[Problem], Result]

# How far above the target β may end. It is no use to ask for more than the method can resolve.
_EXACT_TOLERANCE = 1e-6
_SOLVER_TOLERANCE = 1e-3  # an approximation on an external model, whose gradients are estimated
_SAMPLED_TOLERANCE = 4e-3

# Stands for the margin where no sample failed and the bound on pf meets the target. It is finite,
# so that the value counts as an answer, and far above any tolerance, so that the search goes on.
_PROVEN_MARGIN = 10.0

# A sampled β is rough if its 95% interval reaches further than this from it, as it does with fewer
# than about a hundred failed samples. The search would stop on a lucky one, so a rough β reaches
# the target only if its whole interval does.
ROUGH_BETA = 0.05


@dataclass(frozen=True)
class Trials:
    """What the method made of some trial values. The fields have one shape.

    Attributes:
        margin: β less the target. An infinite margin is no answer, and only tells the search
            which way to go.
        beta: β, or NaN where there is none.
        status: The method's status words, with "budget_exhausted" for an `ok` β that is rough.
        undecided: Where β is rough, and its interval spans the target.
    """

    margin: Array
    beta: Array
    status: np.ndarray
    undecided: np.ndarray

    @classmethod
    def untried(cls, shape: tuple[int, ...]) -> "Trials":
        """Trials that have not been made. None of them meets the target."""
        return cls(
            margin=np.full(shape, -math.inf),
            beta=np.full(shape, np.nan),
            status=np.full(shape, "", dtype=object),
            undecided=np.zeros(shape, dtype=bool),
        )

    def put(self, index: Any, trials: "Trials") -> None:
        """Write other trials into these, at a NumPy index."""
        for name, field in vars(self).items():
            field[index] = getattr(trials, name)

    @property
    def meets_target(self) -> np.ndarray:
        """A mask of the trials that are on the safe side of the target."""
        return self.margin >= 0


class Judge:
    """Runs the method on trial values, all in one batch.

    Attributes:
        combinations: A problem with one design for each combination of the other parameters.
        target: The β to reach.
        tolerance: The margin at which a search may stop. Like the next two, it is set by what the
            method returns.
        samples: Whether the method is a sampling method.
        device: What the method was asked to work on.
    """

    def __init__(self, problem: Problem, parameter: str, target: float, method: Method) -> None:
        self.combinations = combinations_of_others(problem, parameter, target)
        self.target = target
        self.tolerance = _EXACT_TOLERANCE
        self.samples = False
        self.device: Device = CPU
        self._parameter = parameter
        self._method = method

    def scan(self, values: Array, wanted: np.ndarray | None = None) -> Trials:
        """Try every value in every combination, or only where `wanted`: [combinations, values]."""
        shape = (len(self.combinations), len(values))
        rows, columns = np.nonzero(np.ones(shape) if wanted is None else wanted)
        scan = Trials.untried(shape)
        if len(rows):
            scan.put((rows, columns), self.try_values(rows, values[columns]))
        return scan

    def at_values(self, values: Array) -> Problem:
        """Each combination at its entry of `values`. Where that is NaN, it stays as it is."""
        stated = self.combinations.design[self._parameter].detach().cpu().numpy()
        changed = {self._parameter: np.where(np.isnan(values), stated, values)}
        return at_rows(self.combinations, np.arange(len(values)), changed)

    @torch.no_grad()
    def try_values(self, rows: np.ndarray, values: Array) -> Trials:
        """Try `values[i]` in the combination `rows[i]`: [rows]."""
        candidates = at_rows(self.combinations, rows, {self._parameter: values})
        result = self._method(candidates)

        self.device = device_for_more(result)
        has_interval = not bool(result.pf_high.isnan().all())
        if has_interval:
            self.samples = True
            self.tolerance = _SAMPLED_TOLERANCE
        elif checked(candidates).external:
            self.tolerance = _SOLVER_TOLERANCE

        beta = result.beta.cpu().numpy()
        low = -torch.special.ndtri(result.pf_high).cpu().numpy()
        high = -torch.special.ndtri(result.pf_low).cpu().numpy()
        status = np.array(result.status, dtype=object)
        # Outside a surrogate's range no number of samples narrows the interval. Its status stays.
        rough = (beta - low > ROUGH_BETA) & (status != "extrapolated")
        undecided = rough & (low < self.target) & (high >= self.target)
        status[rough & (status == "ok")] = "budget_exhausted"
        margin = np.where(np.isnan(beta), -math.inf, np.where(rough, low, beta) - self.target)

        no_failures = status == "no_failures"
        proven = np.array([meets is True for meets in result.meets_target])
        margin[no_failures] = np.where(proven[no_failures], _PROVEN_MARGIN, math.inf)

        # Without a design point, failure is taken as impossible or as certain, by the sign of g.
        without_point = np.flatnonzero(status == "no_design_point")
        if len(without_point):
            batch = checked(candidates).batch(CPU).select(torch.from_numpy(without_point))
            safe_at_medians = (batch.g_at_origin() > 0).numpy()
            margin[without_point] = np.where(safe_at_medians, math.inf, -math.inf)
        return Trials(margin, beta, status, undecided)
