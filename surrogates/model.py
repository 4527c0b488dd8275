"""A trained surrogate, as a torch module of named physical inputs."""

import warnings
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from reliability.errors import InputError, unknown
from reliability.numerics.normal import DTYPE
from reliability.problem.models import Model
from reliability.variables.positive import Lognormal
from reliability.variables.unbounded import Normal
from reliability.variables.variable import Variable
from surrogates.data.dataset import Feature
from surrogates.scaling import Scaled

_SLACK = 1e-3  # of a range: rounding at its ends is not extrapolation


class ExtrapolationWarning(UserWarning):
    """A surrogate was used outside the range that it was trained on."""


class Surrogate(nn.Module):
    """`model(thickness=t, fc_mean=f)`: tensors or numbers, broadcast; a category by its name.

    `scores` holds its held-out error, under the names of leaderboard.csv.
    """

    def __init__(
        self,
        name: str,
        target: str,
        features: Sequence[Feature],
        function: Scaled,
        scores: Mapping[str, Any],
    ) -> None:
        super().__init__()
        self.name, self.target, self.scores = name, target, dict(scores)
        self._features, self._function = tuple(features), function

    @property
    def inputs(self) -> dict[str, tuple[Any, ...]]:
        """Each input's training range (low, high), or its categories."""
        return {f.name: f.categories or (f.low, f.high) for f in self._features}

    @property
    def error(self) -> Variable:
        """Observed over predicted on held-out rows: lognormal with a log target, else normal."""
        mean, cov = self.scores.get("ratio_mean"), self.scores.get("ratio_cov")
        if not (self.scores.get("one_sign") and mean and cov and mean > 0):
            raise InputError(
                f"'{self.target}' is not of one sign, or was not cross-validated, so "
                "observed over predicted is no measure of its error."
            )
        return (Lognormal if self._function.log_target else Normal)(mean=mean, cov=cov)

    def forward(self, **inputs: Any) -> Tensor:
        columns = self._columns(inputs)
        if names := [name for name, beyond in self._beyond(columns).items() if bool(beyond.any())]:
            ranges = "; ".join(
                f"{name} from {self.inputs[name][0]:g} to {self.inputs[name][1]:g}"
                for name in names
            )
            warnings.warn(
                f"outside the training range: {ranges}", ExtrapolationWarning, stacklevel=4
            )
        return self._predict(columns)

    def outside(self, **inputs: Any) -> Tensor:
        """Where any input leaves its training range."""
        columns = self._columns(inputs)
        nowhere = [torch.zeros_like(column, dtype=torch.bool) for column in columns.values()]
        return reduce(torch.logical_or, [*nowhere, *self._beyond(columns).values()])

    def as_model(self, inputs: Mapping[str, Any] | None = None, error: str | None = None) -> Model:
        """For a problem's `models`, with the options that a problem file gives it."""
        from surrogates.bridge import SurrogateModel

        return SurrogateModel(self, inputs or {}, error)

    def _columns(self, inputs: Mapping[str, Any]) -> dict[str, Tensor]:
        """Each input as a tensor; a category as its index."""
        for name in inputs:
            if name not in self.inputs:
                raise unknown("input", name, self.inputs)
        if missing := [name for name in self.inputs if name not in inputs]:
            raise InputError(f"the model also needs: {', '.join(missing)}.")
        device, columns = self._function.x_centre.device, {}
        for feature in self._features:
            value = inputs[feature.name]
            if feature.categories:
                value = np.vectorize(
                    lambda text, f=feature: category_index(f, text), otypes=[float]
                )(value)
            value = (
                value
                if isinstance(value, Tensor)
                else torch.from_numpy(np.array(value, dtype=np.float64))
            )
            columns[feature.name] = value.to(device, DTYPE)
        return columns

    def _beyond(self, columns: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {
            f.name: (columns[f.name] - (f.low + f.high) / 2).abs()
            > (0.5 + _SLACK) * (f.high - f.low)
            for f in self._features
            if not f.categories
        }

    def _predict(self, columns: Mapping[str, Tensor]) -> Tensor:
        encoded = []
        for feature in self._features:
            column = columns[feature.name]
            encoded += [(column == i).to(DTYPE) for i in range(len(feature.categories))] or [column]
        x = torch.stack(torch.broadcast_tensors(*encoded), -1).to(self._function.x_centre.dtype)
        rows = x.reshape(-1, x.shape[-1]).split(8192 if x.device.type == "cpu" else 1 << 20)
        return torch.cat([self._function(part) for part in rows]).view(x.shape[:-1])


def category_index(feature: Feature, value: object) -> int:
    """The place of a category, whatever its letter case."""
    text = f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())
    folded = [category.casefold() for category in feature.categories]
    if text.casefold() not in folded:
        raise unknown(f"category of '{feature.name}':", text, feature.categories)
    return folded.index(text.casefold())
