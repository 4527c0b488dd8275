"""Training every architecture on every split: as one stack, where the optimiser allows it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from reliability.errors import InputError
from reliability.problem.checked import CPU
from reliability.runtime.device_choice import announce, by_size
from reliability.runtime.devices import threads
from reliability.runtime.session import current
from surrogates.networks import runner
from surrogates.networks.lbfgs import LBFGS
from surrogates.networks.module import Fit, needs_all_rows
from surrogates.networks.rows import Rows
from surrogates.networks.settings import Net, Training
from surrogates.networks.stack import Stack
from surrogates.surrogate.cores import Network

# These treat every weight, or every row, on its own, so members cannot influence each other.
_SEPARABLE = (
    LBFGS,
    torch.optim.Adam,
    torch.optim.AdamW,
    torch.optim.SGD,
    torch.optim.RMSprop,
    torch.optim.Adagrad,
    torch.optim.NAdam,
    torch.optim.RAdam,
    torch.optim.Adamax,
)

_USUAL_STEPS = 1000  # of an optimiser, before early stopping ends the training
_NO_FIT = 10  # a least loss above this is no fit, as a scaled target's variance is one at most


class Trained(NamedTuple):
    """A member at its best weights, and its training and validation loss, [epochs, 2]."""

    network: Network
    curves: Tensor


def train(
    nets: Sequence[Net], training_rows: Rows, validation_rows: Rows, training: Training, label: str
) -> list[list[Trained]]:
    """Every net on every split, as `trained[net][split]`. `label` names the run in the logs.

    They train together, or one by one if the optimiser would couple them.
    """
    splits = range(len(training_rows.x))
    optimizer, scheduler = _trial_optimizer(training)
    device = _device_for(nets, training_rows, training, optimizer)
    training_rows = training_rows.to(device)
    validation_rows = validation_rows.to(device)
    if _keeps_members_apart(optimizer, scheduler):
        return _train_stack(nets, training_rows, validation_rows, splits, training, label)

    def alone(net: Net, split: int) -> Trained:
        trained = _train_stack(
            [net],
            training_rows.of_split(split),
            validation_rows.of_split(split),
            [split],
            training,
            f"{label} {net.name} {split + 1}",
        )
        return trained[0][0]

    return [[alone(net, split) for split in splits] for net in nets]


def _trial_optimizer(training: Training) -> tuple[torch.optim.Optimizer, Any]:
    """The optimiser and its scheduler, built once to see what they are, which checks them too."""
    try:
        optimizer = training.optimizer([torch.zeros(1, 1, device=CPU, requires_grad=True)])
        scheduler = training.scheduler(optimizer) if training.scheduler else None
    except (TypeError, ValueError) as error:
        raise InputError(f"the optimizer or scheduler refused its options: {error}") from None
    if not isinstance(optimizer, torch.optim.Optimizer):
        raise InputError("optimizer._target_ must be a torch optimiser.")
    return optimizer, scheduler


def _device_for(
    nets: Sequence[Net], rows: Rows, training: Training, optimizer: torch.optim.Optimizer
) -> torch.device:
    """`auto` takes a GPU only if each step is large, since a small one is all launches.

    The batches are never enlarged for a GPU: that would change what is learned.
    """
    rows_a_step = rows.length
    if not needs_all_rows(optimizer):
        rows_a_step = min(rows.length, training.batch_size or rows.length)
    units = max(sum(net.hidden) for net in nets)
    choice = by_size(training.device, _USUAL_STEPS * len(rows.x) * units * rows_a_step)
    announce("training", choice)
    return choice.device


def _keeps_members_apart(optimizer: torch.optim.Optimizer, scheduler: Any) -> bool:
    """Whether members may share the optimiser."""
    follows_total_loss = isinstance(scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau)
    return type(optimizer) in _SEPARABLE and not follows_total_loss


def _train_stack(
    nets: Sequence[Net],
    training_rows: Rows,
    validation_rows: Rows,
    keys: Sequence[int],
    training: Training,
    label: str,
) -> list[list[Trained]]:
    """Train one stack, unless an interrupted run has finished it. `keys` number its splits."""
    stack = Stack(nets, columns=training_rows.x.shape[1], splits=len(keys))
    device = training_rows.x.device
    session = current().on(device)
    name = session.next_call()
    state = session.load(name, CPU)
    if state is None:
        with threads(device) as count, threadpool_limits(1, "blas"), torch.inference_mode(False):
            theta = stack.initial(training.seed, keys)
            module = Fit(stack, theta, training_rows, validation_rows, training, count)
            runner.run(module, device, label, name)
        state = {key: getattr(module, key).cpu() for key in ("best", "waited", "curves")}
        session.save(name, state)
    _refuse_divergence(stack, state["waited"], state["curves"])

    def trained(index: int, split: int) -> Trained:
        network = stack.network(state["best"], index, split)
        return Trained(network, state["curves"][..., stack.member(index, split)])

    return [[trained(index, split) for split in range(stack.splits)] for index in range(len(nets))]


def _refuse_divergence(stack: Stack, waited: Tensor, curves: Tensor) -> None:
    least_training_loss = curves[:, 0].nan_to_num(math.inf).amin(0)
    diverged = (waited == math.inf) | (least_training_loss > _NO_FIT)
    if diverged.any():
        first_member = int(diverged.nonzero()[0])
        net = stack.nets[first_member // stack.splits]
        raise InputError(
            f"the fit of {net.name} diverged: its loss blew up. Lower optimizer.lr, or "
            "use optimizer=lbfgs."
        )
