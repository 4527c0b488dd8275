"""Allowing for draws at which a conditional variable has no value, and which no call has met."""

from reliability.methods.sampling.answer import Answer
from reliability.numerics import normal
from reliability.problem.batch import Batch
from reliability.problem.out_of_range import nearest_out_of_range
from reliability.results.status import Status, mark

_HARMLESS_SHARE = 1e-3  # of pf, as for the NaN that weighted sampling meets


def allow_for_out_of_range(answer: Answer, batch: Batch) -> None:
    """The process would take such draws for safe. Their first-order probability widens `answer`."""
    if not batch.dependence.parents:
        return
    radius, point = nearest_out_of_range(batch, batch.names_used)
    probability = normal.cdf(-radius)
    unmet = (probability > _HARMLESS_SHARE * answer.pf) & (answer.nan_count == 0)
    answer.pf_high = (answer.pf_high + probability * unmet).clamp(max=1)
    answer.status = mark(answer.status, unmet, Status.regions_missed)
    answer.nan_matters = answer.nan_matters | unmet
    answer.nan_count = answer.nan_count + unmet
    answer.nan_point = point.where(unmet[:, None], answer.nan_point)
