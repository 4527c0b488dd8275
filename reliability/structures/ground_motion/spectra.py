"""Elastic response spectra, for all records and periods at once."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.structures.ground_motion.records import Record

_MOST_VALUES = 1 << 23


def response_spectra(records: Sequence[Record], periods: Tensor, damping: float = 0.05) -> Tensor:
    """Pseudo-acceleration in g: [records, periods], on the device of `periods`.

    The oscillator's response to a triangular pulse is known in closed form, so one convolution
    gives its exact response to a record that is linear between samples.
    """
    spectra = periods.new_empty(len(records), len(periods))
    for dt in {record.dt for record in records}:
        rows = [i for i, record in enumerate(records) if record.dt == dt]
        steps = max(len(records[i].acceleration) for i in rows) + math.ceil(
            float(periods.max()) / dt
        )
        size = 1 << (2 * steps).bit_length()
        kernel = torch.fft.rfft(_pulse_response(periods, damping, dt, steps), size)
        group = max(1, _MOST_VALUES // (size * len(periods)))
        for start in range(0, len(rows), group):
            part = rows[start : start + group]
            motions = [
                torch.as_tensor(records[i].acceleration, dtype=DTYPE, device=periods.device)
                for i in part
            ]
            ground = torch.fft.rfft(
                torch.nn.utils.rnn.pad_sequence(motions, batch_first=True), size
            )
            spectra[part] = (
                torch.fft.irfft(ground[:, None] * kernel, size)[..., :steps].abs().amax(-1)
            )
    return spectra


def _pulse_response(periods: Tensor, damping: float, dt: float, steps: int) -> Tensor:
    """ω²·u at each step, as the second difference of the response to a ramp."""
    omega = 2 * math.pi / periods[:, None]
    damped = omega * math.sqrt(1 - damping**2)
    t = (dt * torch.arange(-1, steps + 1, dtype=DTYPE, device=periods.device)).clamp(min=0)
    swing = 2 * damping / omega * torch.cos(damped * t) + (2 * damping**2 - 1) / damped * torch.sin(
        damped * t
    )
    ramp = t - 2 * damping / omega + torch.exp(-damping * omega * t) * swing
    return ramp.diff(n=2) / dt
