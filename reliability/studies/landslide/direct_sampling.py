"""Importance sampling directly on the finite elements, with the network on the same samples.

Most of the scatter of g = α·θ_R - θ_E comes from the two θ, which cost nothing to draw. So each
pushdown is paired with many draws of them, and gives a probability, where it would give 0 or 1:

    pf = mean over the frames i of  mean over the draws k of  1[g_ik ≤ 0] · φ(u_ik) / φ(u_ik - u*)

The frames are independent, so their scatter gives the interval. The network only says where the
search for u* starts. With its α in place of the frame's, the same draws give its own pf, and the
difference of the two is known far better than either.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.methods.execution import running
from reliability.methods.sampling.answer import answer_from, sampled_result
from reliability.methods.sampling.estimate import Estimate
from reliability.numerics import normal
from reliability.numerics.intervals import student_95
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.results.result import Result

_DRAWS_FOR_A_FRAME = 2048  # their own scatter is then a small part of that between the frames
_FRAMES_KEY, _DRAWS_KEY = 0, 1  # of the streams of random numbers


@dataclass(frozen=True)
class NetworkError:
    """The network less the finite elements, on the samples that have an answer. All are [cases].

    Attributes:
        beta: The difference in β, with the ends `beta_low` and `beta_high` of its 95% interval.
        alpha_rms: The root mean square of the error in α, as a share of α.
        alpha_greatest: That error where it is greatest in size.
    """

    beta: Tensor
    beta_low: Tensor
    beta_high: Tensor
    alpha_rms: Tensor
    alpha_greatest: Tensor


@dataclass(frozen=True)
class _Terms:
    """What each frame adds to the probability of the rarer event, [cases, frames]."""

    of_elements: Tensor
    of_network: Tensor
    without_answer: Tensor  # the weight of the draws at which g is NaN


def sample_on_elements(
    problem: Problem,
    on_network: Problem,
    first_order: Result,
    centre: Tensor,
    frames: int,
    seed: int,
    device: str,
) -> tuple[Result, NetworkError]:
    """pf of each load case, and how far the network is from it.

    A frame with no answer is left out of pf, and the interval runs to its failing in every draw.

    Args:
        problem: With the finite elements as the model of `alpha`.
        on_network: The same problem with the network.
        first_order: FORM on the finite elements.
        centre: Its design points, [n, cases].
        frames: How many pushdowns to make in each load case.
    """
    with running(problem, device) as run, running(on_network, device) as network_run:
        batch = run.problem.batch()
        network = network_run.problem.batch()
        origin_fails = network.g_at_origin() < 0  # survival is then the rarer event
        batch = batch.flipped(origin_fails)
        stream = Stream(batch.device, seed, _FRAMES_KEY)
        u = centre[..., None] + stream.normal(batch.dimensions, batch.size, frames)
        x = batch.transform(u)
        alpha = batch.quantities(x)["alpha"].expand(batch.size, frames)
        predicted = network.quantities(x)["alpha"].expand(batch.size, frames)

        terms = _terms(batch, u, centre, (alpha, predicted), Stream(batch.device, seed, _DRAWS_KEY))
        calls = centre.new_full((batch.size,), frames)
        answer = answer_from(_estimate(batch, terms, u), calls, origin_fails, None, run.problem)
        answer.nan_matters |= answer.nan_count > 0
        # Samples around one design point may miss a rival, or be around a point that is none.
        is_astray = [word not in ("ok", "calls_omitted") for word in first_order.status]
        answer.doubt_coverage(torch.tensor(is_astray, device=batch.device))
        result = sampled_result(problem, run.problem, answer, "importance")
    return result, _error(terms, alpha, predicted, origin_fails)


def _terms(
    batch: Batch, u: Tensor, centre: Tensor, alphas: tuple[Tensor, Tensor], stream: Stream
) -> _Terms:
    """For the frames at u [n, cases, frames], with the α of the elements and of the network."""
    read_by_frame = batch.dependence.behind(
        {name for model in batch.models.values() for name in model.names}
    )
    free = [
        coordinate
        for name, owned in batch.transform.coordinates.items()
        if name not in read_by_frame
        for coordinate in owned
    ]
    without_models = replace(batch, models={})
    centre = centre[..., None]
    columns = []
    for frame in range(u.shape[-1]):
        draws = u[..., frame, None].repeat(1, 1, _DRAWS_FOR_A_FRAME)
        draws[free] = centre[free] + stream.normal(len(free), batch.size, _DRAWS_FOR_A_FRAME)
        weight = (centre * (centre / 2 - draws)).sum(0).exp()  # φ(u) / φ(u - u*)
        x = batch.transform(draws)
        g, by_network = (
            without_models.margin(x | {"alpha": alpha[:, frame, None]}) for alpha in alphas
        )
        events = (g <= 0, (by_network <= 0) & ~g.isnan(), g.isnan())
        columns.append(torch.stack([(weight * event).mean(-1) for event in events]))
    return _Terms(*torch.stack(columns, -1))


def _estimate(batch: Batch, terms: _Terms, u: Tensor) -> Estimate:
    """With NaN counted toward the event, as an `Estimate` has it."""
    each = terms.of_elements + terms.without_answer
    total = each.sum(-1)
    first_without_answer = terms.without_answer.argmax(-1)
    return Estimate.of(
        batch,
        probability=each.mean(-1),
        cov=each.std(-1) * each.shape[-1] ** 0.5 / total,
        effective_samples=total.square() / each.square().sum(-1),
        upper_bound=torch.ones_like(total),  # guided draws that meet nothing rule out nothing
        largest_weight=each.amax(-1) / total,
        nan_share=(terms.without_answer.sum(-1) / total).nan_to_num(),
        nan_count=(terms.without_answer > 0).sum(-1).to(total.dtype),
        nan_point=torch.stack([u[:, case, i] for case, i in enumerate(first_without_answer)]),
    )


def _error(terms: _Terms, alpha: Tensor, predicted: Tensor, origin_fails: Tensor) -> NetworkError:
    """From the ratio of the two probabilities, whose variance is that of a ratio estimator."""
    frames = alpha.shape[-1]
    probability = terms.of_elements.mean(-1)
    ratio = terms.of_network.mean(-1) / probability
    residuals = terms.of_network - ratio[:, None] * terms.of_elements
    standard_error = residuals.std(-1) / frames**0.5 / probability
    margin = student_95(torch.full_like(ratio, frames - 1)) * standard_error

    def change_of_beta(factor: Tensor) -> Tensor:
        change = normal.beta_of((factor * probability).clamp(0, 1)) - normal.beta_of(probability)
        return change.where(~origin_fails, -change)

    ends = torch.stack([change_of_beta(ratio - margin), change_of_beta(ratio + margin)])
    error = predicted / alpha - 1
    greatest = error.nan_to_num().abs().argmax(-1, keepdim=True)
    return NetworkError(
        beta=change_of_beta(ratio),
        beta_low=ends.amin(0),
        beta_high=ends.amax(0),
        alpha_rms=error.square().nanmean(-1).sqrt(),
        alpha_greatest=error.gather(-1, greatest)[:, 0],
    )
