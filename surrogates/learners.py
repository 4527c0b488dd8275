"""The kinds of model that can be fitted, and how to fit several to several sets of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from reliability.errors import InputError, brief, choice, flag, import_extra, number, whole
from reliability.numerics.quantiles import Array
from surrogates.cores import ACTIVATIONS, Polynomial, Trees
from surrogates.networks.lbfgs import LBFGS
from surrogates.scaling import SCALINGS

MAX_LAYERS, MAX_WIDTH, MAX_TERMS = 16, 4096, 5000


@dataclass(frozen=True)
class Training:
    """How models are fitted. Scaling holds for every kind; the rest is for networks."""

    scaling: str = "minmax"
    log_target: bool = False
    validation: float = 0.1  # of a fold's training rows, for early stopping
    epochs: int = 150
    patience: int | None = 15
    batch_size: int | None = 128  # not for L-BFGS
    weight_decay: float = 0.0
    gradient_weight: float = 0.1
    optimizer: Callable[[list[Tensor]], torch.optim.Optimizer] = LBFGS
    scheduler: Callable[[torch.optim.Optimizer], Any] | None = None
    seed: int = 0
    device: str = "auto"
    logs: Path | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "scaling": choice("training.scaling", self.scaling, SCALINGS),
            "epochs": whole("training.epochs", self.epochs, 1, 10**7),
        }
        for name in ("patience", "batch_size"):
            if getattr(self, name) is not None:
                checked[name] = whole(f"training.{name}", getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        flag("training.log_target", self.log_target)
        number("training.validation", self.validation, -1e-300, 0.9)
        number("training.weight_decay", self.weight_decay, -1e-300)
        number("training.gradient_weight", self.gradient_weight, -1e-300)


@dataclass(frozen=True)
class Net:
    """A feedforward network with these hidden widths."""

    hidden: tuple[int, ...]
    activation: str

    @property
    def name(self) -> str:
        """As on the leaderboard."""
        return f"mlp[{','.join(map(str, self.hidden))}]"


@dataclass(frozen=True)
class Surface:
    """A linear or quadratic response surface, by least squares."""

    degree: int

    @property
    def name(self) -> str:
        """As on the leaderboard."""
        return ("linear", "quadratic")[self.degree - 1]

    def fit(self, x: Array, y: Array, seed: int) -> nn.Module:
        """Fit to scaled rows. A quadratic has so many terms that it takes a ridge penalty.

        Leave-one-out error on these rows sets it, so it vanishes where the rows suffice.
        """
        from sklearn.linear_model import LinearRegression, RidgeCV

        n = x.shape[1]
        i, j = np.triu_indices(n if self.degree == 2 else 0)
        if len(i) > MAX_TERMS:
            raise InputError(
                f"a quadratic in {n} columns has too many terms. Leave it out of rivals."
            )
        terms, quadratic = np.column_stack([x, x[:, i] * x[:, j]]), np.zeros((n, n))
        regression = RidgeCV(np.geomspace(1e-8, 100, 21)) if len(i) else LinearRegression()
        fit = regression.fit(terms, y)
        weights = np.concatenate([[fit.intercept_], fit.coef_])
        quadratic[i, j] = weights[1 + n :]
        return Polynomial(
            *(torch.from_numpy(np.array(a)) for a in (weights[0], weights[1 : 1 + n], quadratic))
        )


@dataclass(frozen=True)
class Boosting:
    """Gradient-boosted trees, by XGBoost."""

    rounds: int
    options: dict[str, Any] = field(hash=False)
    name = "xgboost"

    def fit(self, x: Array, y: Array, seed: int) -> nn.Module:
        """Fit to scaled rows."""
        xgboost = import_extra("xgboost", "xgboost")
        options = {"nthread": 1, "seed": seed % 2**31, "verbosity": 0} | self.options
        try:
            return Trees(xgboost.train(options, xgboost.DMatrix(x, y, nthread=1), self.rounds))
        except xgboost.core.XGBoostError as error:
            raise InputError(f"xgboost refused its options: {str(error).splitlines()[0]}") from None


Learner = Net | Surface | Boosting


def mlp(
    hidden: Sequence[int] = (32, 32),
    activation: str = "relu",
    architectures: Sequence[Sequence[int]] | None = None,
) -> list[Learner]:
    """One network, or one for each of `architectures`."""
    activation, nets = choice("model.activation", activation, ACTIVATIONS), []
    for widths in architectures or [hidden]:
        if not isinstance(widths, list | tuple) or not 0 < len(widths) <= MAX_LAYERS:
            raise InputError(
                f"hidden layers must be a list of 1 to {MAX_LAYERS} widths, got {brief(widths)}."
            )
        nets.append(
            Net(tuple(whole("a layer's width", w, 1, MAX_WIDTH) for w in widths), activation)
        )
    return list(dict.fromkeys(nets))


def polynomial(degree: int) -> list[Learner]:
    """A response surface."""
    return [Surface(whole("model.degree", degree, 1, 2))]


def boosting(
    rounds: int = 300, max_depth: int = 4, learning_rate: float = 0.05, subsample: float = 0.8
) -> list[Learner]:
    """XGBoost, if its extra is installed."""
    import_extra("xgboost", "xgboost")
    options = {"max_depth": max_depth, "learning_rate": learning_rate, "subsample": subsample}
    return [Boosting(whole("model.rounds", rounds, 1, 10**5), options)]


RIVALS: dict[str, Callable[[], list[Learner]]] = {
    "linear": lambda: polynomial(1),
    "quadratic": lambda: polynomial(2),
    "xgboost": boosting,
}
