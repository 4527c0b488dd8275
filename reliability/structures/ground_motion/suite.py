"""Suites of records: a synthetic one, and selection and scaling to a target spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from reliability.errors import InputError
from reliability.structures.ground_motion.records import Record
from reliability.structures.ground_motion.spectra import response_spectra


def synthetic_records(count: int, seed: int, dt: float = 0.01) -> list[Record]:
    """Filtered white noise under an envelope, with random soil and duration. None was recorded."""
    records = []
    for index in range(count):
        random = np.random.default_rng([seed, index])
        soil, corner, strong = np.array([2.0, 0.25, 10.0]) * np.exp(
            random.normal(0, [0.4, 0.4, 0.3])
        )
        t = dt * np.arange(round(3 * strong / dt))
        envelope = (t / (0.6 * strong)) ** 2 * np.exp(2 - 2 * t / (0.6 * strong))
        f = np.fft.rfftfreq(2 * len(t), dt)
        # Kanai and Tajimi's soil filter, with Clough and Penzien's cut of the long periods.
        ground = (soil**2 + 1.2j * soil * f) / (soil**2 - f**2 + 1.2j * soil * f)
        cut = f**2 / (corner**2 - f**2 + 1.2j * corner * f)
        noise = np.fft.rfft(envelope * random.normal(size=len(t)), 2 * len(t))
        motion = np.fft.irfft(noise * ground * cut)[: len(t)]
        records.append(
            Record(f"synthetic-{index + 1:03d}", dt, 0.3 * motion / np.abs(motion).max())
        )
    return records


@dataclass(frozen=True)
class Suite:
    """Chosen records, their scale factors, and their scaled spectra [records, periods]."""

    records: list[Record]
    scales: list[float]
    spectra: Tensor


def select_and_scale(
    records: Sequence[Record], periods: Tensor, median: Tensor, dispersion: float, count: int
) -> Suite:
    """`count` records whose ln S_a has the mean ln `median` and the std `dispersion`.

    Each record is scaled onto the median. Records are dropped one at a time, always the one whose
    loss fits best; then the scale factors are adjusted together, by least squares.
    """
    from scipy.optimize import least_squares

    if not 2 <= count <= len(records):
        raise InputError(
            f"cannot choose {count} of {len(records)} records. Add some, or lower study.count."
        )
    spectra = response_spectra(records, periods)
    residual = (spectra / median).log().cpu().numpy()
    offset = -residual.mean(1)
    shapes, chosen = residual + offset[:, None], list(range(len(records)))
    while (n := len(chosen) - 1) >= count:
        own = shapes[chosen]
        mean = (own.sum(0) - own) / n
        std = np.sqrt(np.maximum((own**2).sum(0) - own**2 - n * mean**2, 0) / (n - 1))
        chosen.pop(int((mean**2 + (std - dispersion) ** 2).sum(1).argmin()))

    def misfit(shift: np.ndarray) -> np.ndarray:
        logs = shapes[chosen] + shift[:, None]
        # The last term keeps the factors near the plain fit where the others leave them free.
        return np.concatenate([logs.mean(0), logs.std(0, ddof=1) - dispersion, 0.05 * shift])

    shift = least_squares(misfit, 0.1 * np.cos(np.arange(count))).x
    scales = [float(f"{math.exp(value):.3g}") for value in offset[chosen] + shift]
    return Suite(
        [records[i] for i in chosen], scales, spectra[chosen] * spectra.new_tensor(scales)[:, None]
    )
