"""Cross-validation, and the scores that come of it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from reliability.errors import InputError, whole
from reliability.numerics.quantiles import Array
from surrogates.data.dataset import Dataset
from surrogates.fit import fit_all
from surrogates.learners import Learner, Training

if TYPE_CHECKING:
    from pandas import DataFrame

NESTED = "nested (best by inner folds)"
_MOST_SHAPIRO = 5000

Fold = tuple[np.ndarray, np.ndarray]  # rows to train on, and rows held out


def folds_of(data: Dataset, count: int, seed: int, rows: np.ndarray | None = None) -> list[Fold]:
    """Shuffled folds of `rows`. If the data have groups, no group is ever on both sides."""
    from sklearn.model_selection import GroupKFold, KFold

    rows = np.arange(len(data.y)) if rows is None else rows
    groups = None if data.groups is None else data.groups[rows]
    units, count = (
        len(rows if groups is None else np.unique(groups)),
        whole("cv.folds", count, 2, 10**6),
    )
    if units < count:
        raise InputError(
            f"there are fewer {'rows' if groups is None else 'groups'} ({units}) than "
            f"folds ({count}). Lower cv.folds, or add data."
        )
    splitter = (KFold if groups is None else GroupKFold)(
        count, shuffle=True, random_state=seed % 2**32
    )
    return [(rows[train], rows[test]) for train, test in splitter.split(rows, groups=groups)]


def _r2(observed: Array, predicted: Array) -> float:
    """NaN where the observations do not vary, as in a fold that holds one scenario."""
    return (
        1 - float(np.mean((observed - predicted) ** 2) / observed.var())
        if np.ptp(observed)
        else math.nan
    )


@dataclass
class Validation:
    """Each model's prediction of every row, made while that row was held out."""

    y: Array
    folds: list[Fold]
    predictions: dict[str, Array] = field(default_factory=dict)
    curves: dict[str, list[Tensor]] = field(default_factory=dict)

    @np.errstate(all="ignore")
    def by_fold(self, name: str) -> tuple[Array, Array]:
        """MSE and R² in each fold, in the target's units."""
        pairs = [(self.y[test], self.predictions[name][test]) for _, test in self.folds]
        return np.array([np.mean((a - b) ** 2) for a, b in pairs]), np.array(
            [_r2(a, b) for a, b in pairs]
        )

    @np.errstate(all="ignore")
    def scores(self, name: str) -> dict[str, Any]:
        """A row of the leaderboard. `shapiro_p` tests whether observed over predicted is normal."""
        from scipy import stats

        (mse, r2), predicted = self.by_fold(name), self.predictions[name]
        ratio = self.y / predicted
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scores = {
                "mse_mean": mse.mean(),
                "mse_std": mse.std(ddof=1),
                "r2_mean": np.nanmean(r2),
                "r2_std": np.nanstd(r2, ddof=1),
                "ratio_mean": ratio.mean(),
                "ratio_cov": ratio.std(ddof=1) / abs(ratio.mean()),
                "shapiro_p": stats.shapiro(ratio[:: -(-len(ratio) // _MOST_SHAPIRO)]).pvalue
                if np.isfinite(ratio.std())
                else math.nan,
                "r2_pooled": _r2(self.y, predicted),
                "largest_error": np.abs(self.y - predicted).max(),
            }
        finite = {
            key: float(value) if np.isfinite(value) else math.nan for key, value in scores.items()
        }
        return finite | {"one_sign": bool((self.y > 0).all() or (self.y < 0).all())}

    def leaderboard(self) -> "DataFrame":
        """The columns of leaderboard.csv, best first."""
        import pandas as pd

        table = pd.DataFrame({"model": name} | self.scores(name) for name in self.predictions)
        return table.drop(columns="one_sign").sort_values(
            "mse_mean", kind="stable", ignore_index=True
        )

    def fold_table(self) -> "DataFrame":
        """The columns of folds.csv."""
        import pandas as pd

        return pd.DataFrame(
            {"model": name, "fold": fold, "mse": mse, "r2": r2}
            for name in self.predictions
            for fold, (mse, r2) in enumerate(zip(*self.by_fold(name), strict=True), 1)
        )


def cross_validate(
    learners: Sequence[Learner],
    data: Dataset,
    folds: list[Fold],
    training: Training,
    label: str = "folds",
) -> Validation:
    """Every learner on the same folds."""
    validation = Validation(data.y, folds)
    for learner, fits in zip(
        learners,
        fit_all(learners, data, [train for train, _ in folds], training, label),
        strict=True,
    ):
        predicted = validation.predictions[learner.name] = np.full_like(data.y, math.nan)
        for fit, (_, test) in zip(fits, folds, strict=True):
            predicted[test] = fit.predict(data.x[test])
        validation.curves[learner.name] = [fit.curves for fit in fits if fit.curves is not None]
    return validation


def add_nested(
    validation: Validation,
    learners: Sequence[Learner],
    data: Dataset,
    inner: int,
    training: Training,
) -> list[str]:
    """Score the choice of model too: in each fold, inner folds of its training rows make it.

    Returns the model that each fold chose.
    """
    predicted, chosen = np.full_like(data.y, math.nan), []
    for number, (train, test) in enumerate(validation.folds, 1):
        within = cross_validate(
            learners,
            data,
            folds_of(data, inner, training.seed, train),
            training,
            f"inner folds of {number}",
        )
        chosen.append(
            min(
                within.predictions,
                key=lambda name: np.nan_to_num(within.by_fold(name)[0].mean(), nan=np.inf),
            )
        )
        predicted[test] = validation.predictions[chosen[-1]][test]
    validation.predictions[NESTED] = predicted
    return chosen
