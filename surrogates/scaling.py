"""Scaling of inputs and target, fitted to training rows alone."""

import numpy as np
import torch
from torch import Tensor, nn

from reliability.numerics.quantiles import Array

SCALINGS = ("minmax", "standard")


class Scaled(nn.Module):
    """Physical inputs [..., columns] → the physical target, through a `core` that sees
    them scaled."""

    x_centre: Tensor
    x_scale: Tensor
    y_centre: Tensor
    y_scale: Tensor

    def __init__(self, core: nn.Module, scaling: dict[str, Tensor], log_target: bool) -> None:
        super().__init__()
        self.core, self.log_target = core, log_target
        for name, value in scaling.items():
            self.register_buffer(name, value)

    def forward(self, x: Tensor) -> Tensor:
        y = self.y_centre + self.y_scale * self.core((x - self.x_centre) / self.x_scale)
        return y.exp() if self.log_target else y


class Scaler:
    """`minmax` maps the training range onto [-1, 1]; `standard` gives zero mean and unit std."""

    def __init__(self, x: Array, y: Array, kind: str, log_target: bool) -> None:
        self.log_target = log_target

        def fit(values: Array) -> tuple[Array, Array]:
            half = np.ptp(values, axis=0) / 2
            centre, scale = (
                (values.min(0) + half, half)
                if kind == "minmax"
                else (values.mean(0), values.std(0))
            )
            return centre, np.where(half > 0, scale, 1.0)

        self.x_centre, self.x_scale = fit(x)
        self.y_centre, self.y_scale = fit(np.log(y) if log_target else y)

    def inputs(self, x: Array) -> Array:
        """Scaled inputs."""
        return (x - self.x_centre) / self.x_scale

    def target(self, y: Array) -> Array:
        """The scaled target."""
        return ((np.log(y) if self.log_target else y) - self.y_centre) / self.y_scale

    def gradients(self, slopes: Array, y: Array) -> Array:
        """The scaled target's derivatives in the scaled inputs."""
        return slopes * self.x_scale / self.y_scale / (y[:, None] if self.log_target else 1)

    def around(self, core: nn.Module) -> Scaled:
        """`core`, in physical units."""
        names = ("x_centre", "x_scale", "y_centre", "y_scale")
        scaling = {
            name: torch.from_numpy(np.array(getattr(self, name), dtype=np.float64))
            for name in names
        }
        return Scaled(core, scaling, self.log_target)
