"""What `auto` knows of each design while it works."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.automatic.audit import Audited
from reliability.methods.automatic.rules import Route
from reliability.methods.sampling.estimate import Estimate
from reliability.methods.sampling.group import DesignGroup
from reliability.methods.sampling.importance_sampling.proposal import Located
from reliability.methods.sampling.subset_simulation.levels import SubsetRun
from reliability.runtime.records import Record


@dataclass
class Evidence(Record):
    """What is known of each design so far. What has not been looked at is zero."""

    route: Tensor
    estimate: Estimate  # by that route
    check: Estimate  # by another route
    audit: Estimate
    form_pf: Tensor  # Σ Φ(-β) over the design points
    has_rival_regions: Tensor
    regions_missed: Tensor  # whether the route is known to leave failures out
    plain_draws: Tensor  # of all the steps but the pilot

    def finish(self, rows: Tensor, estimate: Estimate) -> None:
        """Take the final estimate of the designs at `rows`."""
        self.estimate.update(rows, estimate)
        self.plain_draws[rows] += estimate.plain_draws


def from_pilot(group: DesignGroup) -> Evidence:
    """Before anything but the pilot is drawn."""
    nothing = Estimate.of(group.batch)
    return Evidence(
        route=torch.full_like(nothing.probability, Route.monte_carlo, dtype=torch.int64),
        estimate=group.pilot.estimate.clone(),
        check=nothing,
        audit=nothing.clone(),
        form_pf=torch.zeros_like(nothing.probability),
        has_rival_regions=torch.zeros_like(nothing.probability, dtype=torch.bool),
        regions_missed=torch.zeros_like(nothing.probability, dtype=torch.bool),
        plain_draws=torch.zeros_like(nothing.probability),
    )


def from_lines(estimate: Estimate, located: Located, subset: SubsetRun, audit: Audited) -> Evidence:
    """As if lines had settled every design."""
    return Evidence(
        route=torch.full_like(estimate.probability, Route.line, dtype=torch.int64),
        estimate=estimate,
        check=subset.estimate.clone(),
        audit=audit.estimate.clone(),
        form_pf=located.form_pf.clone(),
        has_rival_regions=(located.regions.share > 0).sum(-1) > 1,
        regions_missed=torch.zeros_like(located.is_cut_short),
        plain_draws=audit.estimate.plain_draws + located.plain_draws + subset.estimate.plain_draws,
    )
