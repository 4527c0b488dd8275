"""The quick route of `auto`: a few hundred lines, where the limit state is nearly flat.

Lines see little of what lies far to the side of their direction. So they are given only a short
trial, and it counts only if nothing that probes or other draws have met speaks against it.
Any other design goes on to importance sampling, whose mixture is fitted to the failures themselves.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.dimensions import are_many
from reliability.methods.execution import rows_of
from reliability.methods.sampling.estimate import Estimate, Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling.modes import Regions
from reliability.methods.sampling.importance_sampling.proposal import Located
from reliability.methods.sampling.lines.along import CALLS_A_LINE
from reliability.methods.sampling.lines.directions import Directions
from reliability.methods.sampling.lines.estimator import LineEstimator
from reliability.numerics.normal import cdf
from reliability.problem.batch import Batch
from reliability.problem.failure_modes import has_structure
from reliability.runtime.records import Record

_FIRST_LINES = 128  # in each direction: the fewest that can give 1%
_MOST_LINES = 1024  # in all of them. They take as many calls as a good mixture needs for 1%
_MOST_DIRECTIONS = 2  # with more, a region that none of them leads to is too likely
_PROMISING = 3  # times the target, after the first lines: all the lines of a trial gain that much
_PROBES = 4096  # as many as importance sampling would draw in front of the surface, for 2%
_MOST_SURPRISING = 1e-3  # of pf, for what only probes have met; their figure for it may be far low
_SHARE_OF_SURPRISE = (0.2, 1.0)  # of the leading region's draws, so that its mode can be fitted
_TRIAL_SHARE = 1 / 2  # of the calls left
_USUAL_COV = 0.01  # a design that lines bring to this is theirs, for any finer target too

# A line that is this many times as likely to fail as the average one may not be among those drawn.
_SELDOM_DRAWN = 10.0
_NEAR_FORM = 1.0  # in ln pf. Further from FORM than a factor of e, the limit state is far from flat


@dataclass
class LineTrial(Record):
    """Each design's estimate by lines, and whether that is its answer.

    A surprise is a failure that a probe met and no line did (`lines/probes.py`). Fields are
    [designs] unless they say.
    """

    estimate: Estimate
    is_settled: Tensor
    surprising_share: Tensor  # of pf, for what only the probes have met; zero if that is little
    surprising_point: Tensor  # one such failure, [designs, n]

    def added_to(self, located: Located) -> Located:
        """The regions that a mixture must cover, with that of the `surprising_point` too."""
        is_surprised = self.surprising_share > 0
        if not bool(is_surprised.any()):
            return located
        share = self.surprising_share.clamp(*_SHARE_OF_SURPRISE) * is_surprised
        regions = Regions(
            centres=torch.cat([self.surprising_point[:, None], located.regions.centres], 1),
            share=torch.cat([share[:, None], located.regions.share], 1),
        )
        return replace(located, regions=regions)


def lines_may_serve(batch: Batch) -> bool:
    """Whether to try lines at all.

    A solver keeps the draws that its stored calls were made for. A system, and a limit state of
    many coordinates, have densities that are made for them.
    """
    return not (batch.external or has_structure(batch) or are_many(batch.dimensions))


def try_lines(
    group: DesignGroup, located: Located, seen: list[Failures], target_cov: float
) -> LineTrial:
    """Make the trial in the designs that it may suit, and pay for it.

    Args:
        seen: Failures that plain draws and subset simulation have met.
    """
    trial = LineTrial(
        estimate=Estimate.of(group.batch),
        is_settled=torch.zeros_like(located.is_cut_short),
        surprising_share=torch.zeros_like(located.form_pf),
        surprising_point=torch.zeros_like(located.regions.centres[:, 0]),
    )
    directions = Directions.toward(located.regions.centres, located.regions.share > 0)
    can_pay = _TRIAL_SHARE * group.budget.left >= _FIRST_LINES * CALLS_A_LINE * directions.count
    has_design_point = located.form_pf > 0
    few_regions = directions.count <= _MOST_DIRECTIONS
    rows = rows_of(can_pay & has_design_point & few_regions & ~located.is_cut_short)
    if len(rows):
        suited = directions.select(rows).nearest(_MOST_DIRECTIONS)
        their_failures = [failures.select(rows) for failures in seen]
        trial.update(rows, _trial(group.select(rows), suited, their_failures, target_cov))
    return trial


def _trial(
    group: DesignGroup, directions: Directions, seen: list[Failures], target_cov: float
) -> LineTrial:
    """Draw the first lines, probe between them, and go on only in the designs that look flat.

    A design is settled if its lines reach the trial's COV with no NaN, its pf is near FORM's, and
    none of the failures `seen` lies on a line that is seldom drawn. Only then do its lines go on
    to a finer `target_cov`. The calls are charged to the group, settled or not.
    """
    lines = LineEstimator(group.batch, directions, group.stream(Draws.lines), group.stops_at_nan)
    trial_calls = (_TRIAL_SHARE * group.budget.left).clamp(max=_MOST_LINES * CALLS_A_LINE)
    trial_cov = max(target_cov, _USUAL_COV)
    lines.begin(_FIRST_LINES, trial_calls, target_cov)
    is_promising = lines.estimate().cov < _PROMISING * trial_cov
    for_more_lines = trial_calls - lines.calls
    is_promising &= bool(is_promising.any()) and lines.probe(_PROBES, group.budget.left)
    is_promising &= lines.surprising_share < _MOST_SURPRISING
    max_calls = (lines.calls + for_more_lines * is_promising).minimum(group.budget.left)
    lines.sample(max_calls, trial_cov)

    estimate = lines.estimate()
    pf = estimate.probability
    is_settled = is_promising & (estimate.cov <= trial_cov) & (estimate.nan_count == 0)
    is_settled &= (pf / cdf(-directions.beta).sum(-1)).log().abs() < _NEAR_FORM
    for failures in seen:
        is_seldom_drawn = lines.contribution_at(failures.u) > _SELDOM_DRAWN * pf[:, None]
        is_settled &= ~(failures.filled & is_seldom_drawn).any(-1)

    if target_cov < trial_cov:
        lines.sample(torch.where(is_settled, group.budget.left, lines.calls), target_cov)
    surprising = lines.surprising_share
    surprising = surprising.where(surprising >= _MOST_SURPRISING, 0.0)
    return LineTrial(group.settle(lines), is_settled, surprising, lines.surprising_point)
