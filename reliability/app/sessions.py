"""The ranks, checkpoint and executor that a command runs its methods under."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig

from reliability.app.settings import target_of
from reliability.errors import flag, number
from reliability.problem.describe import behaviour, describe
from reliability.problem.problem import Problem
from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.ranks import join_ranks
from reliability.runtime.session import Session
from reliability.version import __version__

_IRRELEVANT = ("report", "compile", "checkpoint", "executor", "problem_file", "device")


@contextmanager
def session(
    settings: dict[str, Any], device: torch.device, problem: Problem | None
) -> Iterator[Session]:
    """The checkpoint outlives the block only if that is left by an error."""
    with ExitStack() as stack:
        ranks = stack.enter_context(join_ranks(device))
        executor = settings.get("executor") and stack.enter_context(
            target_of(settings["executor"], "executor")()
        )
        checkpoint = _checkpoint(settings, device, problem) if problem is not None else None
        active = Session(ranks, checkpoint, executor)
        with active.active():
            yield active
        if checkpoint and ranks.rank == 0:
            checkpoint.clear()


def _checkpoint(
    settings: dict[str, Any], device: torch.device, problem: Problem
) -> Checkpoint | None:
    options = settings["checkpoint"]
    # A solver's store is its checkpoint, and knows which failed calls to try again.
    if not flag("checkpoint.enabled", options["enabled"]) or problem._external:
        return None
    hydra = HydraConfig.get()
    named = any(override.startswith("hydra.run.dir=") for override in hydra.overrides.hydra)
    # The default run folder has the time in its name, so a rerun would not find it.
    root = options["dir"] or Path(hydra.runtime.output_dir if named else "outputs") / "checkpoints"
    identity = [
        describe(problem),
        behaviour(problem),
        {key: value for key, value in settings.items() if key not in _IRRELEVANT},
        [device.type, __version__, torch.__version__, _own_code()],
    ]
    return Checkpoint(
        Path(str(root)), identity, number("checkpoint.interval", options["interval"], -1e-9)
    )


def _own_code() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
