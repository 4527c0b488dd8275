"""Training networks under Lightning, with logs, progress and a checkpoint to resume from."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment
from threadpoolctl import threadpool_limits
from torch import Tensor

from reliability.errors import InputError
from reliability.paths import atomic
from reliability.runtime.devices import resolve_device, threads
from reliability.runtime.progress import progress
from reliability.runtime.session import current
from surrogates.cores import Network
from surrogates.learners import Net, Training
from surrogates.networks.lbfgs import LBFGS
from surrogates.networks.module import Fit
from surrogates.networks.stack import Rows, Stack

_OPTIM = torch.optim
# These treat every weight, or every row, on its own, so members cannot influence each other.
_SEPARABLE = (
    LBFGS,
    _OPTIM.Adam,
    _OPTIM.AdamW,
    _OPTIM.SGD,
    _OPTIM.RMSprop,
    _OPTIM.Adagrad,
    _OPTIM.NAdam,
    _OPTIM.RAdam,
    _OPTIM.Adamax,
)

Trained = tuple[Network, Tensor]  # and its loss curves [epochs, 2]


def train(
    nets: Sequence[Net],
    fitting: Rows,
    watching: Rows,
    keys: Sequence[int],
    training: Training,
    label: str,
) -> list[list[Trained]]:
    """Every net on every split: together, or one by one if the optimiser would couple them."""
    if _separable(training):
        return _together(nets, fitting, watching, keys, training, label)

    def alone(net: Net, split: int) -> Trained:
        own = fitting.of_split(split), watching.of_split(split)
        return _together([net], *own, [keys[split]], training, f"{label} {net.name} {split + 1}")[
            0
        ][0]

    return [[alone(net, split) for split in range(len(keys))] for net in nets]


def _separable(training: Training) -> bool:
    try:
        optimizer = training.optimizer([torch.zeros(1, 1, device="cpu", requires_grad=True)])
        scheduler = training.scheduler and training.scheduler(optimizer)
    except (TypeError, ValueError) as error:
        raise InputError(f"the optimizer or scheduler refused its options: {error}") from None
    if not isinstance(optimizer, torch.optim.Optimizer):
        raise InputError("optimizer._target_ must be a torch optimiser.")
    return type(optimizer) in _SEPARABLE and not isinstance(
        scheduler, _OPTIM.lr_scheduler.ReduceLROnPlateau
    )


class _Keeper(lightning.Callback):
    """Advances the progress bar, and saves a checkpoint once in each interval."""

    def __init__(
        self, advance: Callable[[float], None], path: Path | None, interval: float
    ) -> None:
        self._advance, self._path, self._interval, self._saved = (
            advance,
            path,
            interval,
            time.monotonic(),
        )

    def on_train_epoch_end(self, trainer: Any, module: Any) -> None:
        self._advance(1)
        if (
            self._path
            and time.monotonic() - self._saved > self._interval
            and not trainer.should_stop
        ):
            with suppress(OSError):  # a full disk must not end the training
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with atomic(self._path) as scratch:
                    trainer.save_checkpoint(scratch)
            self._saved = time.monotonic()


def _together(
    nets: Sequence[Net],
    fitting: Rows,
    watching: Rows,
    keys: Sequence[int],
    training: Training,
    label: str,
) -> list[list[Trained]]:
    stack, session, device = (
        Stack(nets, fitting.x.shape[1], len(keys)),
        current(),
        resolve_device(training.device),
    )
    name, cpu = session.next_call(), torch.device("cpu")
    if (state := session.load(name, cpu)) is None:
        with threads(device) as count, threadpool_limits(1, "blas"), torch.inference_mode(False):
            module = Fit(
                stack, stack.initial(training.seed, keys), fitting, watching, training, count
            )
            _run(module, device, label, name)
        state = {key: getattr(module, key).cpu() for key in ("best", "waited", "curves")}
        session.save(name, state)
    curves = state["curves"]
    # Scaled targets have a variance of one at most, so a best loss far above that is no fit.
    wild = (state["waited"] == math.inf) | (curves[:, 0].nan_to_num(math.inf).amin(0) > 10)
    if bool(wild.any()):
        net = nets[int(wild.nonzero()[0]) // len(keys)]
        raise InputError(
            f"the fit of {net.name} diverged: its loss blew up. Lower optimizer.lr, or "
            "use optimizer=lbfgs."
        )
    return [
        [
            (stack.network(state["best"], i, s), curves[..., i * len(keys) + s])
            for s in range(len(keys))
        ]
        for i in range(len(nets))
    ]


def _run(module: Fit, device: torch.device, label: str, name: str) -> None:
    training, checkpoint = module.options, current().checkpoint
    path = checkpoint.folder / f"{name}.ckpt" if checkpoint else None
    for logger in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    with progress(f"Training, {label}", training.epochs) as advance, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning|torch\.optim")
        keeper = _Keeper(advance, path, checkpoint.interval if checkpoint else math.inf)
        trainer = lightning.Trainer(
            accelerator=device.type,
            devices=[device.index] if device.type == "cuda" else 1,
            plugins=[LightningEnvironment()],  # one process, whatever Slurm's variables say
            max_epochs=training.epochs,
            logger=bool(training.logs)
            and TensorBoardLogger(training.logs, "", label, default_hp_metric=False),
            callbacks=[keeper],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        resume = path if path and path.is_file() else None
        if resume:
            logging.getLogger("betagrad").info("Resuming the training from %s.", resume)
        try:
            trainer.fit(module, [0], ckpt_path=resume, weights_only=True)
        except SystemExit:  # Lightning's answer to Ctrl-C and to SIGTERM
            raise KeyboardInterrupt from None
