"""The Lightning module that trains a stack."""

import math
from functools import partial
from typing import Any

import lightning
import torch
from torch import Tensor, nn

from reliability.numerics.streams import Stream
from surrogates.networks.lbfgs import LBFGS
from surrogates.networks.objective import Objective
from surrogates.networks.rows import Rows
from surrogates.networks.settings import Training
from surrogates.networks.stack import Stack

_LEAST_GAIN = 0.999  # a validation loss must fall below this share of the best to count
_SHUFFLE_STREAM = 7  # any key would do, but another would change every seeded result


def needs_all_rows(optimizer: torch.optim.Optimizer) -> bool:
    """Whether each of its steps must see every row, and not a batch of them."""
    return isinstance(optimizer, LBFGS | torch.optim.LBFGS)


class Fit(lightning.LightningModule):
    """One training step is one epoch. Each member keeps its best weights, and stops on its own.

    Args:
        stack: The layout of `theta`.
        theta: The first weights, [members, width].
        training_rows: The rows that the optimiser sees.
        validation_rows: The rows that decide which weights are best, and when to stop.
        training: The settings.
        threads: The most threads to use.

    Attributes:
        best: Each member's weights at its least validation loss, [members, width].
        best_loss: That loss, [members].
        waited: The epochs since its last gain, [members]; infinite if it diverged.
        curves: Its training and validation loss, [epochs, 2, members]; NaN once it has stopped.
    """

    best: Tensor
    best_loss: Tensor
    waited: Tensor
    curves: Tensor

    def __init__(
        self,
        stack: Stack,
        theta: Tensor,
        training_rows: Rows,
        validation_rows: Rows,
        training: Training,
        threads: int,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.stack = stack
        self.training_rows = training_rows
        self.validation_rows = validation_rows
        self.options = training  # torch keeps the name `training` for a flag of its own
        self.threads = threads
        self.theta = nn.Parameter(theta)
        self.register_buffer("best", theta.clone())
        self.register_buffer("best_loss", torch.full_like(theta[:, 0], math.inf))
        self.register_buffer("waited", torch.zeros_like(theta[:, 0]))
        self.register_buffer("curves", theta.new_empty(0, 2, len(theta)))

    @property
    def running(self) -> Tensor:
        """The members that have not stopped: a mask, [members]."""
        return self.waited < (self.options.patience or math.inf)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Make room for the curves so far: torch loads a buffer only into one of its shape."""
        self.curves = torch.empty_like(checkpoint["state_dict"]["curves"])

    def configure_optimizers(self) -> Any:
        optimizer = self.options.optimizer([self.theta])
        if not self.options.scheduler:
            return optimizer
        return [optimizer], [self.options.scheduler(optimizer)]

    def on_train_start(self) -> None:
        """The weights are now on their device, so views of them will last."""
        largest = max(self.training_rows, self.validation_rows, key=lambda rows: rows.length)
        self._objective = Objective(
            self.stack, self.theta.data, largest, self.options, self.threads
        )
        self._live = self._live_architectures()

    def training_step(self, batch: Any) -> None:
        """One epoch. The rows are the module's own, so Lightning's `batch` is not used."""
        running = self.running
        live = self._live
        self._optimise(live)

        training_loss = self._objective(self.training_rows, live, learn=False)
        validation_loss = self._objective(self.validation_rows, live, learn=False)
        self._count_waiting(running, training_loss, validation_loss)
        self._keep_best(running, validation_loss)
        losses = torch.stack([training_loss, validation_loss]).where(running, math.nan)
        self.curves = torch.cat([self.curves, losses[None]])

        self._step_scheduler(validation_loss)
        self._log_losses(losses, live)
        self._live = self._live_architectures()
        self.trainer.should_stop = not self._live

    def _live_architectures(self) -> list[int]:
        """Those that have a member still running. An epoch waits for the device only here."""
        by_architecture = self.running.view(len(self.stack.nets), -1)
        return [index for index, runs in enumerate(by_architecture.any(1).tolist()) if runs]

    def _optimise(self, live: list[int]) -> None:
        """One pass of the optimiser over the training rows."""
        optimizer = self.optimizers(use_pl_optimizer=False)

        def loss_on(rows: Rows) -> Tensor:
            losses = self._objective(rows, live, learn=True)
            self.theta.grad = self._objective.gradient
            return losses if isinstance(optimizer, LBFGS) else losses.sum()

        for rows in [self.training_rows] if needs_all_rows(optimizer) else self._batches():
            optimizer.step(partial(loss_on, rows))

    def _batches(self) -> list[Rows]:
        """The training rows in this epoch's random order, in batches of nearly equal size."""
        rows = self.training_rows
        size = self.options.batch_size
        if size is None or size >= rows.length:
            return [rows]
        stream = Stream(self.device, self.options.seed, _SHUFFLE_STREAM, self.current_epoch)
        is_padding = rows.weight == 0
        order = (stream.uniform(rows.length) + is_padding).argsort(-1)  # padding goes last
        count = math.ceil(rows.length / size)
        return [rows.take(index) for index in order.tensor_split(count, -1)]

    def _count_waiting(
        self, running: Tensor, training_loss: Tensor, validation_loss: Tensor
    ) -> None:
        gained = running & (validation_loss < _LEAST_GAIN * self.best_loss)
        diverged = running & ~training_loss.isfinite()
        self.waited += running
        self.waited.masked_fill_(gained, 0)
        self.waited.masked_fill_(diverged, math.inf)

    def _keep_best(self, running: Tensor, validation_loss: Tensor) -> None:
        better = running & (validation_loss < self.best_loss)
        self.best = torch.where(better[:, None], self.theta.detach(), self.best)
        self.best_loss = torch.where(better, validation_loss, self.best_loss)

    def _step_scheduler(self, validation_loss: Tensor) -> None:
        scheduler = self.lr_schedulers()
        if isinstance(scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau):
            scheduler.step(float(validation_loss.sum()))
        elif scheduler:
            scheduler.step()

    def _log_losses(self, losses: Tensor, live: list[int]) -> None:
        """Give TensorBoard each live architecture's mean over its splits, from [2, members]."""
        if not self.logger:
            return
        means = losses.view(2, len(self.stack.nets), -1).nanmean(-1).tolist()
        metrics = {}
        for kind, by_architecture in zip(("train", "validation"), means, strict=True):
            for index in live:
                metrics[f"{kind}_loss/{self.stack.nets[index].name}"] = by_architecture[index]
        self.logger.log_metrics(metrics, self.current_epoch)
