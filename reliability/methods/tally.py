"""Weighted estimates, in the form that all the rare-event methods hand in."""

import math

import torch
from torch import Tensor

from reliability.methods.common import all_ok, mark
from reliability.methods.status import Status
from reliability.numerics import normal
from reliability.numerics.intervals import lognormal
from reliability.runtime.session import Piece

_HARMLESS_NAN = 1e-3  # of pf: less than this only widens the interval
_LEAST_FREEDOM = 8


def empty(size: int, dimensions: int, device: torch.device) -> Piece:
    """An estimate of nothing yet.

    `mass` is the probability of the event or of NaN, `cov` its error and `freedom` the effective
    number of samples behind it. `bound` stands in where the mass is zero.
    """
    keys = ("mass", "cov", "freedom", "bound", "nan_share", "nan_count", "outside", "top_share")
    piece = {key: torch.zeros(size, dtype=normal.DTYPE, device=device) for key in keys}
    return piece | {"nan_u": piece["mass"].new_zeros(size, dimensions)}


def put(into: Piece, rows: Tensor, part: Piece) -> None:
    """Write some designs' estimates into those of all."""
    for key in into.keys() & part.keys():
        into[key][rows] = part[key].to(into[key].dtype)


def gap(first: Piece, second: Piece) -> Tensor:
    """By how many standard errors the second estimate lies above the first, on a log scale."""
    variance = torch.log1p(first["cov"] ** 2) + torch.log1p(second["cov"] ** 2)
    return torch.log(second["mass"] / first["mass"]) / (variance + 1e-4).sqrt()


def conclude(
    estimate: Piece, flipped: Tensor, on_nan: str, target_cov: float | None, external: bool
) -> Piece:
    """pf, β, the interval and the status. In a `flipped` design the event was survival."""
    mass, share, seen = estimate["mass"].clamp(max=1), estimate["nan_share"], estimate["mass"] > 0
    undefined = (share > _HARMLESS_NAN) | (external & (estimate["nan_count"] > 0))
    # How much of the NaN belongs to the event: for the estimate, and at least and at most.
    if on_nan == "fail":
        part = least = most = (~flipped).to(mass.dtype)
    else:
        part, least, most = torch.zeros_like(mass), torch.zeros_like(mass), torch.ones_like(mass)
    event = mass * (1 - share + part * share)
    if on_nan == "omit":
        event = event / (1 - mass * share)
    low, high = lognormal(mass, estimate["cov"], estimate["freedom"])
    # Without the NaN the estimate rests on fewer samples, which its error must show.
    low = torch.where(
        least == 1,
        low,
        lognormal(mass * (1 - share), estimate["cov"] / (1 - share).sqrt(), estimate["freedom"])[0],
    )
    high = torch.where((most == 1) | (share == 1), high, high * (1 - share))
    low, high = low.nan_to_num().where(seen, 0.0), high.where(seen, estimate["bound"])
    pf = torch.where(flipped, 1 - event, event)
    cov = (estimate["cov"] * event / pf).where((event > 0) & (event < 1), math.nan)
    status = all_ok(pf)
    if target_cov:
        status = mark(status, cov > target_cov, Status.budget_exhausted)
    uneven = (estimate["freedom"] < _LEAST_FREEDOM) | (estimate["top_share"] > 0.1)
    status = mark(status, uneven, Status.uneven_weights)
    status = mark(status, torch.where(flipped, event == 1, event == 0), Status.no_failures)
    status = mark(status, torch.where(flipped, event == 0, event == 1), Status.all_failures)
    beta = normal.beta_of(event)
    low = torch.where(event == 1, 1 - estimate["bound"], low)
    return {
        "pf": pf,
        "beta": torch.where(flipped, -beta, beta),
        "low": torch.where(flipped, 1 - high, low),
        "high": torch.where(flipped, 1 - low, high),
        "cov": cov,
        "status": status,
        "undefined": undefined,
        "effective_samples": estimate["freedom"].where(seen, math.nan),
        "largest_weight": estimate["top_share"].where(estimate["top_share"] > 0, math.nan),
    } | {key: estimate[key] for key in ("nan_count", "nan_u", "outside")}


def dispute(piece: Piece, where: Tensor, other: Tensor) -> None:
    """Mark a disagreement, and stretch the interval over the `other` route's pf."""
    piece["status"] = mark(piece["status"], where, Status.disagreement)
    piece["low"] = torch.where(where, torch.minimum(piece["low"], other), piece["low"])
    piece["high"] = torch.where(where, torch.maximum(piece["high"], other), piece["high"])
