"""The Lightning module that trains a stack."""

import math
from typing import Any

import lightning
import torch
from torch import Tensor, nn

from reliability.numerics.streams import Stream
from surrogates.learners import Training
from surrogates.networks.lbfgs import LBFGS
from surrogates.networks.objective import Objective
from surrogates.networks.stack import Rows, Stack

_LEAST_GAIN = 0.999  # a validation loss must fall below this share of the best to count


class Fit(lightning.LightningModule):
    """One training step is one epoch. Each member keeps its best weights, and stops on its own."""

    best: Tensor
    best_loss: Tensor
    waited: Tensor
    curves: Tensor

    def __init__(
        self,
        stack: Stack,
        theta: Tensor,
        fitting: Rows,
        watching: Rows,
        training: Training,
        threads: int,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.stack, self.fitting, self.watching, self.options, self.threads = (
            stack,
            fitting,
            watching,
            training,
            threads,
        )
        self.theta = nn.Parameter(theta)
        self.register_buffer("best", theta.clone())
        self.register_buffer("best_loss", torch.full_like(theta[:, 0], math.inf))
        self.register_buffer("waited", torch.zeros_like(theta[:, 0]))
        self.register_buffer(
            "curves", theta.new_full((0, 2, len(theta)), math.nan)
        )  # by epoch: training and validation loss

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.curves = torch.empty_like(checkpoint["state_dict"]["curves"])

    def configure_optimizers(self) -> Any:
        optimizer = self.options.optimizer([self.theta])
        return (
            ([optimizer], [self.options.scheduler(optimizer)])
            if self.options.scheduler
            else optimizer
        )

    @property
    def running(self) -> Tensor:
        """The members that have not stopped."""
        return self.waited < (self.options.patience or math.inf)

    def on_train_start(self) -> None:
        """The weights are now on their device, so views of them will last."""
        largest = max(self.fitting, self.watching, key=lambda rows: rows.y.numel())
        self._objective = Objective(
            self.stack, self.theta.data, largest, self.options, self.threads
        )

    def _batches(self, whole: bool) -> list[Rows]:
        rows, size = self.fitting, self.options.batch_size
        if whole or size is None or size >= rows.x.shape[-1]:
            return [rows]
        order = Stream(self.device, self.options.seed, 7, self.current_epoch).uniform(
            rows.x.shape[-1]
        )
        order = (order + (rows.weight == 0)).argsort(-1)  # each split's padding goes last
        return [rows.take(part) for part in order.tensor_split(-(-rows.x.shape[-1] // size), -1)]

    def training_step(self, batch: Any) -> None:
        optimizer, running = self.optimizers(use_pl_optimizer=False), self.running
        live = running.view(len(self.stack.nets), -1).any(1).nonzero().flatten().tolist()
        by_row = isinstance(optimizer, LBFGS)
        for rows in self._batches(by_row or isinstance(optimizer, torch.optim.LBFGS)):

            def closure(rows: Rows = rows) -> Tensor:
                losses = self._objective(rows, live, learn=True)
                self.theta.grad = self._objective.gradient
                return losses if by_row else losses.sum()

            optimizer.step(closure)
        fitted, watched = (
            self._objective(rows, live, learn=False) for rows in (self.fitting, self.watching)
        )
        self.waited += running
        self.waited.masked_fill_(running & (watched < _LEAST_GAIN * self.best_loss), 0)
        better = running & (watched < self.best_loss)
        self.best[better], self.best_loss[better] = self.theta.detach()[better], watched[better]
        self.waited.masked_fill_(running & ~fitted.isfinite(), math.inf)  # diverged
        point = torch.stack([fitted, watched]).where(running, math.nan)
        self.curves = torch.cat([self.curves, point[None]])
        if scheduler := self.lr_schedulers():
            plateau = isinstance(scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau)
            scheduler.step(*[float(watched.sum())] * plateau)
        if self.logger:
            means = point.view(2, len(self.stack.nets), -1).nanmean(-1).tolist()
            names = [
                (f"{kind}_loss/{self.stack.nets[i].name}", row[i])
                for kind, row in zip(("train", "validation"), means, strict=True)
                for i in live
            ]
            self.logger.log_metrics(dict(names), self.current_epoch)
        self.trainer.should_stop = not bool(self.running.any())
