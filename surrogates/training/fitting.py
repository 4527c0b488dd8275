"""Fitting learners to splits of a dataset.

A split is the indices of the rows that one model may learn from, such as a fold's training rows.
Its scaling and its early stopping see those rows and no others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from reliability.problem.checked import CPU
from surrogates.data.dataset import Dataset
from surrogates.learners import Boosting, Learner, Net, Surface, Training
from surrogates.networks.rows import Rows
from surrogates.surrogate.scaled import Scaled
from surrogates.training.scaler import Scaler

_STARTS = 4  # of the final network, since any one start may end in a poor local minimum


@dataclass(frozen=True)
class Fitted:
    """One learner, fitted to one split.

    Attributes:
        function: Physical inputs → the physical target.
        curves: A network's training and validation loss, [epochs, 2]; NaN once it has stopped.
    """

    function: Scaled
    curves: Tensor | None = None

    def predict(self, x: Array) -> Array:
        """The target [rows], at rows of a dataset's inputs [rows, columns]."""
        with torch.no_grad():
            return self.function(torch.from_numpy(x)).numpy()


def fit_all(
    learners: Sequence[Learner],
    data: Dataset,
    splits: Sequence[np.ndarray],
    training: Training,
    label: str,
) -> list[list[Fitted]]:
    """Each learner on each split, as `fits[learner][split]`. `label` names the run in the logs."""
    if training.log_target and data.y.min() <= 0:
        raise InputError(
            f"training.log_target needs '{data.target}' above zero; "
            f"{int((data.y <= 0).sum())} row(s) are not."
        )
    scalers = [
        Scaler(data.x[rows], data.y[rows], training.scaling, training.log_target) for rows in splits
    ]
    fits: dict[Learner, list[Fitted]] = {}
    if nets := [learner for learner in learners if isinstance(learner, Net)]:
        fits |= _fit_networks(nets, data, splits, scalers, training, label)
    for learner in learners:
        if not isinstance(learner, Net):
            fits[learner] = [
                _fit_one(learner, data, rows, scaler, training.seed)
                for rows, scaler in zip(splits, scalers, strict=True)
            ]
    return [fits[learner] for learner in learners]


def refit(learner: Learner, data: Dataset, training: Training) -> Fitted:
    """The learner on all rows. A network starts several times: the least validation loss wins."""
    starts = _STARTS if isinstance(learner, Net) else 1
    all_rows = np.arange(len(data.y))
    (fits,) = fit_all([learner], data, [all_rows] * starts, training, "refit")
    return min(fits, key=_least_validation_loss)


def _least_validation_loss(fit: Fitted) -> float:
    if fit.curves is None:
        return 0.0
    return float(fit.curves[:, 1].nan_to_num(torch.inf).min())


def _fit_one(
    learner: Surface | Boosting, data: Dataset, rows: np.ndarray, scaler: Scaler, seed: int
) -> Fitted:
    core = learner.fit(scaler.inputs(data.x[rows]), scaler.target(data.y[rows]), seed)
    return Fitted(scaler.around(core))


def _fit_networks(
    nets: Sequence[Net],
    data: Dataset,
    splits: Sequence[np.ndarray],
    scalers: Sequence[Scaler],
    training: Training,
    label: str,
) -> dict[Learner, list[Fitted]]:
    """Every network on every split, in one training run."""
    from surrogates.networks.trainer import train  # Lightning takes seconds to import

    divided = [_set_aside_validation(data, rows, training) for rows in splits]
    training_rows = _stacked(data, [rows for rows, _ in divided], scalers)
    validation_rows = _stacked(data, [rows for _, rows in divided], scalers)
    trained = train(nets, training_rows, validation_rows, training, label)

    fits: dict[Learner, list[Fitted]] = {}
    for net, members in zip(nets, trained, strict=True):
        fits[net] = [
            Fitted(scaler.around(member.network), member.curves)
            for scaler, member in zip(scalers, members, strict=True)
        ]
    return fits


def _set_aside_validation(
    data: Dataset, rows: np.ndarray, training: Training
) -> tuple[np.ndarray, np.ndarray]:
    """A split's rows to train on, and its rows for early stopping.

    Groups stay whole. Where there are too few to divide, all the rows serve for both.
    """
    groups = rows if data.groups is None else data.groups[rows]  # or each row is its own group
    distinct = np.unique(groups)
    count = round(training.validation * len(distinct))
    if not 0 < count < len(distinct):
        return rows, rows
    chosen = np.random.default_rng(training.seed).choice(distinct, count, replace=False)
    is_validation = np.isin(groups, chosen)
    return rows[~is_validation], rows[is_validation]


def _stacked(data: Dataset, splits: Sequence[np.ndarray], scalers: Sequence[Scaler]) -> Rows:
    """The scaled rows of all the splits, side by side."""
    x, y, weight, slopes = [], [], [], []
    for rows, scaler in zip(splits, scalers, strict=True):
        x.append(scaler.inputs(data.x[rows]))
        y.append(scaler.target(data.y[rows]))
        weight.append(np.full(len(rows), 1 / len(rows)))
        if data.gradients is not None:
            slopes.append(scaler.gradients(data.gradients[rows], data.y[rows]))
    return Rows(
        x=_padded(x),
        y=_padded(y),
        weight=_padded(weight),
        slopes=_padded(slopes) if slopes else None,
    )


def _padded(by_split: Sequence[Array]) -> Tensor:
    """Arrays [rows] or [rows, columns] as one tensor [splits, columns, rows], padded with zeros."""
    longest = max(len(values) for values in by_split)
    padded = []
    for values in by_split:
        table = values.reshape(len(values), -1)
        rows_short = longest - len(values)
        padded.append(np.pad(table, ((0, rows_short), (0, 0))).T)
    return torch.as_tensor(np.stack(padded), dtype=torch.float32, device=CPU).contiguous()
