"""Building the sampling density of each design where u has many coordinates.

1. A small run of subset simulation gives some failures, a rough pf, and a first scaled normal.
2. Draws that are widened in parts look for other ways to fail (`scouting.py`).
3. Gradients give the planes (`plane_search.py`), and the blend is fitted (`fitting.py`).
4. Failures that the blend does not account for are followed, and get a part of their own.
5. A second run of subset simulation, of which the blend knows nothing, puts it to the test.

The test rests on this: over draws from q, the mean of w² among failures is pf times the mean of w
over true failures. So those show the variance that a region left out would hide from q's own draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.design_point.surface import Surface
from reliability.methods.sampling.estimate import Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling.proposal import Proposal
from reliability.methods.sampling.many_coordinates import scouting
from reliability.methods.sampling.many_coordinates.blend import Blend, Blends
from reliability.methods.sampling.many_coordinates.fitting import fitted
from reliability.methods.sampling.many_coordinates.plane_search import PlaneSearch
from reliability.methods.sampling.many_coordinates.scaled_normal import (
    ScaledNormal,
    broad_families,
    fine_families,
)
from reliability.methods.sampling.subset_simulation.estimator import affordable_level_size
from reliability.methods.sampling.subset_simulation.levels import SubsetRun, run_levels
from reliability.numerics.normal import U_MAX, beta_of
from reliability.runtime.records import Record

_LEVEL_SIZE = 1000  # gives pf to about a third
_SOLVER_LEVEL_SIZE = 300

# Shares of the calls left, so that most are left for the estimate itself.
_RUN_SHARE = 0.15
_SEARCH_SHARE = 0.3
_SCOUTING_SHARE = 0.03  # for each kind of draw
_CHAINS_SHARE = 0.15  # a solver is spared them

_FOLLOWED_A_SOURCE = 2  # failures of one kind of draw: more would mostly lead to the same region
_MOST_SCALED_NORMALS = 8
_SAME_REGION = 0.1  # of some failures beyond the planes; of another region, next to none would be

# A failure's weight is about pf where the density covers it. With a mean of 100 pf, a COV of 1%
# would take a million draws. With one of 1000 pf, such failures are as good as never drawn.
_POOR_WEIGHT = 100
_HOPELESS_WEIGHT = 1000


@dataclass
class _Findings(Record):
    """Each field is [designs]. See `Proposal`."""

    pf: Tensor
    form_pf: Tensor
    rival_share: Tensor
    is_cut_short: Tensor
    is_partial: Tensor
    known_mean_square: Tensor
    plain_draws: Tensor


def build_blend(
    group: DesignGroup, gradient: str | None, guide: SubsetRun | None, seen: Sequence[Failures]
) -> Proposal:
    """Take the steps above, and pay for them.

    Args:
        gradient: The kind of gradient; None if there is none.
        guide: The run of step 1, if it has been made.
        seen: Failures that other draws have met.
    """
    blends, by_design = [], []
    for row in torch.arange(group.batch.size, device=group.batch.device)[:, None]:
        one = group.select(row)
        run = guide.select(row) if guide else _small_run(one, Draws.guiding_run)
        builder = _Builder(one, gradient, run, [_points(some.select(row)) for some in seen])
        by_design.append(builder.build())
        blends.append(builder.blend)
    found = _Findings.concatenate(by_design)
    return Proposal(
        density=Blends(tuple(blends), beta_of(found.pf).clamp(0, U_MAX).where(found.pf > 0, 0.0)),
        form_pf=found.form_pf,
        rival_share=found.rival_share,
        is_cut_short=found.is_cut_short,
        plain_draws=found.plain_draws,
        is_partial=found.is_partial,
        known_mean_square=found.known_mean_square,
    )


class _Builder:
    """Steps 2 to 5 for a group of one design. Points are [n, count].

    Attributes:
        blend: The density so far.
    """

    def __init__(
        self, one: DesignGroup, gradient: str | None, guide: SubsetRun, seen: Sequence[Tensor]
    ) -> None:
        self._one = one
        self._known = [_points(guide.failures), *seen]
        self._pf = float(guide.estimate.probability)
        self._stream = one.stream(Draws.cross_entropy)
        allowed = _SEARCH_SHARE * float(one.budget.left) if gradient else 0
        self._surface = Surface(one.batch, gradient or "central", budget=allowed)
        self._search = PlaneSearch(self._surface, self._pf, one.stream(Draws.plane_search))
        self._falls = self._search.falls_at(self._known[0])
        independent = min(float(guide.estimate.effective_samples), self._known[0].shape[1])
        # Fine families may follow nothing but the noise of these few failures, so both are tried.
        families = [broad_families(one.batch, self._falls), fine_families(one.batch, self._falls)]
        if torch.equal(*families):
            families.pop()
        self._fitted_to_guide = len(families)
        scaled = [ScaledNormal.first(family, self._known[0], independent) for family in families]
        self.blend = Blend.evenly(self._search.planes, scaled)

    def build(self) -> _Findings:
        """Take the steps, and pay for them."""
        scouted = self._scout() if self._one.batch.may_hide_regions else []
        self._search.find_all([*self._known, *scouted])
        self._search.try_mean_of(self._falls)
        self._one.budget.charge(self._surface.calls)
        self.blend = Blend.evenly(self._search.planes, self.blend.scaled)
        self._fit()

        # A widened failure is so far out that its weight says nothing of its region.
        strays = [u[:, ~self.blend.planes.are_passed_by(u)] for u in scouted]
        strays += [u[:, self._weigh_more(u, _POOR_WEIGHT)] for u in self._known]
        starts = torch.cat([u[:, :_FOLLOWED_A_SOURCE] for u in strays], 1)
        return self._tested(is_cut_short=not self._cover(starts))

    def _scout(self) -> list[Tensor]:
        """Step 2: the failures of each kind of draw."""
        one = self._one
        stream = one.stream(Draws.second_pilot)
        found = []
        for part in scouting.parts_to_widen(one.batch, self._falls):
            allowed = int(_SCOUTING_SHARE * float(one.budget.left))
            failures, calls = scouting.widened_failures(one.batch, part, allowed, stream)
            one.budget.charge(calls)
            found += failures
        return found

    def _fit(self) -> None:
        self.blend, pf = fitted(self._one, self.blend, self._stream)
        self._pf = pf or self._pf

    def _cover(self, starts: Tensor) -> bool:
        """Step 4, from some failures. It is false if one's region is still left out."""
        one, search = self._one, self._search
        affordable = int(_CHAINS_SHARE * float(one.budget.left)) // scouting.CALLS_A_CHAIN
        starts = starts[:, :affordable]
        if one.batch.external or not starts.shape[1]:
            return True
        typical = scouting.typical_points(one.batch, starts, one.stream(Draws.centring_chains))
        one.budget.charge(starts.shape[1] * scouting.CALLS_A_CHAIN)
        left_out = typical[:, self._weigh_more(typical, _POOR_WEIGHT)]
        if not left_out.shape[1]:
            return True

        paid = self._surface.calls.clone()
        search.follow_every(left_out)
        planes = replace(search.planes, offset=self.blend.planes.offset, std=self.blend.planes.std)
        self.blend = Blend.evenly(planes, self.blend.scaled)
        for point in left_out.split(1, 1):
            has_room = len(self.blend.scaled) < _MOST_SCALED_NORMALS
            if has_room and bool(self._weigh_more(point, _POOR_WEIGHT)):
                family = broad_families(one.batch, search.falls_at(point))
                scaled = ScaledNormal.first(family, point, independent=1)
                self.blend = Blend.evenly(planes, [*self.blend.scaled, scaled])
        one.budget.charge(self._surface.calls - paid)
        self._fit()
        return not bool(self._weigh_more(left_out, _HOPELESS_WEIGHT).any())

    def _weigh_more(self, failures: Tensor, times_pf: float) -> Tensor:
        """Which of the `failures` have a weight of over so many times pf: a mask, [count]."""
        return self.blend.weights(failures) > times_pf * self._pf

    def _rival_share(self) -> float:
        """The probability of the second likeliest region, over that of the first."""
        planes = self.blend.planes
        of_planes, *of_scaled = self.blend.explained
        of_guide = sum(of_scaled[: self._fitted_to_guide])
        regions = of_scaled[self._fitted_to_guide :]
        if planes.are_passed_by(self._known[0]).double().mean() > _SAME_REGION:
            of_planes += of_guide
        else:
            regions.append(of_guide)
        regions += (planes.log_probability.softmax(0) * of_planes).tolist()
        *_, second, first = sorted([0.0, 0.0, *regions])
        return second / first if first else 0.0

    def _tested(self, is_cut_short: bool) -> _Findings:
        """Step 5."""
        blend = self.blend
        test = _small_run(self._one, Draws.testing_run)
        pf = self._pf or float(test.estimate.probability)
        unseen = _points(test.failures)
        mean_weight = blend.weights(unseen).mean().nan_to_num()[None]
        # A few hundred failures cannot show that the planes leave out a hundredth of pf.
        needs_planes = blend.weights_without_planes(unseen).mean() > _POOR_WEIGHT * pf
        lacks_planes = needs_planes & (len(blend.planes) > 0) & (not self._search.is_complete)
        return _Findings(
            pf=torch.full_like(mean_weight, pf),
            form_pf=blend.planes.log_probability.exp().sum()[None],
            rival_share=torch.full_like(mean_weight, self._rival_share()),
            is_cut_short=torch.full_like(mean_weight, is_cut_short, dtype=torch.bool),
            is_partial=lacks_planes | (mean_weight > _HOPELESS_WEIGHT * pf),
            known_mean_square=pf * mean_weight,
            plain_draws=test.estimate.plain_draws,
        )


def _points(failures: Failures) -> Tensor:
    """Those of one design, [n, count]."""
    return failures.u[0][:, failures.filled[0]]


def _small_run(one: DesignGroup, draws: Draws) -> SubsetRun:
    """A run of subset simulation, made and paid for."""
    allowed = _RUN_SHARE * one.budget.left
    wanted = _SOLVER_LEVEL_SIZE if one.batch.external else _LEVEL_SIZE
    level_size = affordable_level_size(wanted, int(allowed))
    run = run_levels(one.batch, level_size, allowed, one.stream(draws))
    one.budget.charge(run.calls)
    return run
