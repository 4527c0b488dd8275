"""Fitting learners to sets of rows.

Scaling and early stopping see only the rows that they are given.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from reliability.runtime.devices import resolve_device
from surrogates.data.dataset import Dataset, assemble
from surrogates.learners import Learner, Net, Training, mlp
from surrogates.model import Surrogate
from surrogates.networks.stack import Rows
from surrogates.scaling import Scaled, Scaler

_RESTARTS = 4


@dataclass(frozen=True)
class Fitted:
    """A function of physical inputs, with a network's loss curves [epochs, (training,
    validation)]."""

    function: Scaled
    curves: Tensor | None = None

    def predict(self, x: Array) -> Array:
        """At rows of encoded inputs."""
        with torch.no_grad():
            return self.function(torch.from_numpy(x)).numpy()


def fit_all(
    learners: Sequence[Learner],
    data: Dataset,
    splits: Sequence[np.ndarray],
    training: Training,
    label: str,
) -> list[list[Fitted]]:
    """Each learner on each set of rows."""
    if training.log_target and data.y.min() <= 0:
        raise InputError(
            f"training.log_target needs '{data.target}' above zero; "
            f"{int((data.y <= 0).sum())} row(s) are not."
        )
    scalers = [
        Scaler(data.x[rows], data.y[rows], training.scaling, training.log_target) for rows in splits
    ]
    fitted: dict[Learner, list[Fitted]] = {}
    if nets := [learner for learner in learners if isinstance(learner, Net)]:
        from surrogates.networks.trainer import train  # Lightning takes seconds to import

        parts = [_hold_out(data, rows, training) for rows in splits]
        fitting, watching = (
            _stacked(data, side, scalers, training) for side in zip(*parts, strict=True)
        )
        for net, members in zip(
            nets, train(nets, fitting, watching, range(len(splits)), training, label), strict=True
        ):
            fitted[net] = [
                Fitted(scaler.around(core), curves)
                for scaler, (core, curves) in zip(scalers, members, strict=True)
            ]
    for learner in learners:
        if not isinstance(learner, Net):
            fitted[learner] = [
                Fitted(
                    scaler.around(
                        learner.fit(
                            scaler.inputs(data.x[rows]), scaler.target(data.y[rows]), training.seed
                        )
                    )
                )
                for scaler, rows in zip(scalers, splits, strict=True)
            ]
    return [fitted[learner] for learner in learners]


def refit(learner: Learner, data: Dataset, training: Training) -> Fitted:
    """On all rows. A network starts several times, and the least validation loss wins."""
    every = [np.arange(len(data.y))] * (_RESTARTS if isinstance(learner, Net) else 1)
    (tries,) = fit_all([learner], data, every, training, "refit")
    return min(
        tries,
        key=lambda t: (
            0.0 if t.curves is None else float(t.curves[:, 1].nan_to_num(torch.inf).min())
        ),
    )


def _hold_out(data: Dataset, rows: np.ndarray, training: Training) -> tuple[np.ndarray, np.ndarray]:
    """Rows to fit and rows to watch, in whole groups if there are any. Too few are all both."""
    units = rows if data.groups is None else data.groups[rows]
    distinct = np.unique(units)
    count = round(training.validation * len(distinct))
    if not 0 < count < len(distinct):
        return rows, rows
    watched = np.isin(
        units, np.random.default_rng(training.seed).choice(distinct, count, replace=False)
    )
    return rows[~watched], rows[watched]


def _stacked(
    data: Dataset, splits: Sequence[np.ndarray], scalers: Sequence[Scaler], training: Training
) -> Rows:
    longest, device = max(map(len, splits)), resolve_device(training.device)

    def padded(parts: list[Array]) -> Tensor:
        full = [
            np.pad(part.reshape(len(part), -1), ((0, longest - len(part)), (0, 0))).T
            for part in parts
        ]
        return torch.as_tensor(np.stack(full), dtype=torch.float32, device=device).contiguous()

    pairs, slopes = list(zip(scalers, splits, strict=True)), data.gradients
    return Rows(
        padded([scaler.inputs(data.x[rows]) for scaler, rows in pairs]),
        padded([scaler.target(data.y[rows]) for scaler, rows in pairs]),
        padded([np.full(len(rows), 1 / len(rows)) for rows in splits]),
        None
        if slopes is None
        else padded([s.gradients(slopes[rows], data.y[rows]) for s, rows in pairs]),
    )


def fit_response(
    columns: dict[str, Array],
    target: str,
    y: Array,
    *,
    hidden: Sequence[int],
    activation: str,
    seed: int = 0,
    device: str = "auto",
) -> tuple[Surrogate, list[str]]:
    """A cross-validated network for a study's solver runs, and notes on the rows left out."""
    from surrogates.validation import cross_validate, folds_of

    data = assemble(columns, target, y, {"the solver did not converge": np.isnan(y)})
    (net,), training = (
        mlp(hidden, activation),
        Training(
            log_target=True, seed=seed, device=device, epochs=40, patience=10, weight_decay=1e-6
        ),
    )
    scores = cross_validate([net], data, folds_of(data, 10, seed), training).scores(net.name)
    return Surrogate(
        net.name, target, data.features, refit(net, data, training).function, scores
    ), data.notes
