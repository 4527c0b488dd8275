"""Fitting a mixture to the failure regions, by the cross-entropy method.

The best density to draw from is the standard normal cut to the failure region. Each round draws
from the mixture, and gives each mode the mean and covariance of its own failed draws, weighted by
φ/q. While too few draws fail, the lowest tenth of g stand in for them.

Source: `CEIS_GM.m` of the Engineering Risk Analysis Group, TU München. The shrinking of the
estimates is ours.
"""

import math

import torch
from torch import Tensor

from reliability.methods.execution import rows_of
from reliability.methods.sampling.importance_sampling.mixture import SLOTS, Mixture
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_LOWEST_SHARE = 0.1  # of the draws, that stand in for failures: the method's usual quantile
_ENOUGH_FAILED = 0.02  # of the draws: about twenty, enough to fit to the failures themselves
_MOST_ROUNDS = 14  # each gains about a factor of ten in probability
_ROUNDS_ON_FAILURES = 2
_MANY_DIMENSIONS = 10  # above this, fitting takes one more round
# A mixture that would need over 60,000 draws for 1% is worth more rounds, so many times as large.
_POOR_VARIANCE = 6
_LARGER_ROUNDS = (4, 8)
_NAN_AS = -1e300  # NaN must be covered like a failure, so that its probability is known

_LEAST_OWN_FAILURES = 2  # one alone may be a stray from another region
_HALF_TRUSTED = 5  # a fit to this many effective samples moves a mode half way
_NEW_SHARE, _OLD_SHARE = 0.8, 0.2  # so that one round without failures does not end a mode


def adapt(
    batch: Batch, mixture: Mixture, samples: int, max_calls: Tensor, stream: Stream
) -> tuple[Mixture, Tensor]:
    """Refit in rounds of `samples` draws, until enough have failed in a few rounds.

    Returns:
        The new mixture, and the calls that it took [designs].
    """
    samples = samples // SLOTS * SLOTS
    mixture = mixture.clone()
    calls = torch.zeros_like(max_calls)
    rounds = _ROUNDS_ON_FAILURES + (batch.dimensions > _MANY_DIMENSIONS)
    rounds_left = torch.full_like(max_calls, rounds)
    is_poor = torch.zeros_like(calls, dtype=torch.bool)
    is_guarded = batch.may_hide_regions

    def one_round(wanted: Tensor, samples: int) -> bool:
        """Refit the designs that want it and can pay. It is false if there are none."""
        rows = rows_of(wanted & (calls + samples <= max_calls))
        if not len(rows) or not samples:
            return False
        current = mixture.select(rows)
        u = current.draw(samples, stream)
        g = batch.select(rows).g(u.transpose(0, 1)).nan_to_num(_NAN_AS)
        chosen = g <= 0
        enough_failed = chosen.sum(-1) >= _ENOUGH_FAILED * samples
        if not bool(enough_failed.all()):
            lowest = g < g.kthvalue(int(_LOWEST_SHARE * samples), -1, keepdim=True).values
            would_mislead = _lowest_g_would_mislead(current, chosen) & is_guarded
            failures_alone = enough_failed | would_mislead
            chosen = torch.where(failures_alone[:, None], chosen, lowest | chosen)
        weights = weights_by_mode(current, u, chosen)
        fitted = refit(current, u, weights)
        if is_guarded:
            fitted = _keeping_unmet_modes(current, fitted, weights)
        mixture.update(rows, fitted)
        calls[rows] += samples
        rounds_left[rows] -= enough_failed.to(DTYPE)
        is_poor[rows] = enough_failed & (_relative_variance(weights.sum(1)) > _POOR_VARIANCE)
        return True

    for _ in range(_MOST_ROUNDS):
        if not one_round(rounds_left > 0, samples):
            break
    for factor in _LARGER_ROUNDS:
        one_round(is_poor, factor * samples)
    return mixture, calls


def _lowest_g_would_mislead(mixture: Mixture, failed: Tensor) -> Tensor:
    """Where a few failures are a better guide than the lowest tenth of g is: a mask, [designs].

    A function may take the least of margins in different units. Its lowest g are then all of one
    margin, and would pull every mode away from its own region.

    Args:
        failed: Which draws failed, [designs, samples].
    """
    has_several_regions = (mixture.share > 0).sum(-1) > 1
    return has_several_regions & failed.any(-1)


def _keeping_unmet_modes(current: Mixture, fitted: Mixture, weights: Tensor) -> Mixture:
    """The fit, but with each mode that met hardly any failure of its own left as it was.

    Few draws hit a thin band. Its mode would be fitted to the failures of other regions, and drift
    off to them. The components of a stated system each have a mixture, so they cannot pull at
    each other.

    Args:
        weights: Each draw's weight, split among the modes: [designs, modes, samples].
    """
    # A failure counts toward each mode by the part of its weight that the mode holds.
    own_failures = (weights / weights.sum(1, keepdim=True)).nan_to_num().sum(-1)
    unmet = (own_failures < _LEAST_OWN_FAILURES) & (own_failures.amax(-1, keepdim=True) > 0)
    unmet &= (current.share > 0).sum(-1, keepdim=True) > 1
    return Mixture(
        mean=current.mean.where(unmet[..., None], fitted.mean),
        covariance=current.covariance.where(unmet[..., None, None], fitted.covariance),
        share=_normalised(current.share).where(unmet, fitted.share),
    )


def _relative_variance(weights: Tensor) -> Tensor:
    """Of one draw's weight, from [designs, samples]. N draws give cov² = this / N."""
    weights = weights / weights.amax(-1, keepdim=True)  # so that their squares do not underflow
    return weights.square().mean(-1) / weights.mean(-1) ** 2 - 1


def refit(mixture: Mixture, u: Tensor, weights: Tensor) -> Mixture:
    """One step toward the mixture's own draws u, by their `weights` [designs, modes, samples].

    A fit to few samples is mostly noise, and noise in a density multiplies its weights. So each
    estimate is shrunk by the effective number of samples behind it.
    """
    mode_probability = weights.sum(-1)
    weights = (weights / mode_probability[..., None]).nan_to_num()
    effective_samples = (1 / weights.square().sum(-1)).nan_to_num(posinf=0)[..., None]

    mean = weights @ u.mT
    second_moment = torch.stack([(u * w[:, None]) @ u.mT for w in weights.unbind(1)], 1)
    covariance = second_moment - mean[..., None] * mean[..., None, :]
    variance_of_mean = covariance.diagonal(dim1=-2, dim2=-1).clamp(min=0) / effective_samples
    # The largest of n squared errors grows as log n times their variance.
    mean = _shrink_mean(mean, math.log(mean.shape[-1]) * variance_of_mean, mixture.mean)
    covariance = _shrink_covariance(covariance, mean, effective_samples)

    trust = effective_samples / (effective_samples + _HALF_TRUSTED)
    covariance_trust = (trust**3)[..., None]  # a covariance needs more samples than a mean
    return Mixture(
        mean=torch.lerp(mixture.mean, mean, trust),
        covariance=torch.lerp(mixture.covariance, covariance, covariance_trust),
        share=_NEW_SHARE * _normalised(mode_probability) + _OLD_SHARE * _normalised(mixture.share),
    )


def _normalised(shares: Tensor) -> Tensor:
    return (shares / shares.sum(-1, keepdim=True)).nan_to_num()


def weights_by_mode(mixture: Mixture, u: Tensor, chosen: Tensor) -> Tensor:
    """φ/q of each chosen draw, split among the modes by density: [designs, modes, samples]."""
    modes = mixture.share.shape[1]
    ratios = mixture.density_ratios(u)
    cores, twins = ratios[:, 1 : 1 + modes], ratios[:, 1 + modes :]
    density = (cores + twins) * (mixture.share > 0)[..., None]
    responsibility = density / density.sum(1, keepdim=True)
    return (responsibility * (chosen / ratios.sum(1))[:, None]).nan_to_num()


def _shrink_mean(mean: Tensor, noise: Tensor, previous: Tensor) -> Tensor:
    """Shrink each coordinate toward zero, and drop it if its square is under `noise`.

    Many small coordinates may each be lost in noise while their sum is not. So what shrinking takes
    is given back, as far as it lies along the `previous` mean. All are [designs, modes, n].
    """
    taken = (noise / mean**2).nan_to_num(1.0).clamp(max=1)
    direction = torch.nn.functional.normalize(taken * previous, dim=-1)
    taken_along = (taken * mean * direction).sum(-1, keepdim=True)
    noise_along = (noise * direction**2).sum(-1, keepdim=True)
    given_back = (1 - noise_along / taken_along**2).nan_to_num().clamp(min=0)
    return (1 - taken) * mean + given_back * taken_along * direction


def _shrink_covariance(covariance: Tensor, mean: Tensor, effective_samples: Tensor) -> Tensor:
    """Shrink toward a covariance with two variances: one along the mean, and one across it."""
    n = mean.shape[-1]
    direction = torch.nn.functional.normalize(mean, dim=-1)
    along = direction[..., None] * direction[..., None, :]
    across = torch.eye(n, dtype=DTYPE, device=mean.device) - along
    variance_along = (covariance * along).sum((-1, -2), keepdim=True)
    trace = covariance.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
    variance_across = (trace - variance_along) / max(n - 1, 1)
    simple = variance_along * along + variance_across * across
    off_diagonal_entries = n * (n - 1)
    trust = effective_samples / (effective_samples + off_diagonal_entries)
    return torch.lerp(simple, covariance, trust[..., None].nan_to_num())
