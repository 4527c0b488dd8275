"""The ranks, checkpoint and executor that a command runs its methods under."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig

from reliability.app.launch import Unfinished
from reliability.app.settings import target_of
from reliability.errors import flag, number
from reliability.problem.describe import behaviour, describe
from reliability.problem.problem import Problem, checked
from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.ranks import LostRank, join_ranks
from reliability.runtime.session import Session
from reliability.version import __version__

# A run may resume from a checkpoint although these have changed. The problem's content and the
# kind of device are compared in their own right.
_SETTINGS_FREE_TO_CHANGE = (
    "report",
    "csv",
    "compile",
    "checkpoint",
    "executor",
    "problem_file",
    "device",
)
_JUST_BELOW_ZERO = -1e-9  # `number` excludes its bounds, and an interval of zero is allowed


def identity_of(problem: Problem) -> Any:
    """All of a problem that decides its results, as plain data.

    It is None for a problem with a solver, whose store of calls serves as its checkpoint.
    """
    if checked(problem).external:
        return None
    return [describe(problem), behaviour(problem)]


@contextmanager
def session(settings: dict[str, Any], device: torch.device, identity: Any) -> Iterator[Session]:
    """Run the methods inside the `with` block under this run's ranks, checkpoint and executor.

    The checkpoint is removed when the block ends well. After an error it stays, for the next run.

    Args:
        settings: The run's settings.
        device: Where the work is done.
        identity: Plain data that changes whenever the run's input does. None gives no checkpoint.
    """
    with ExitStack() as stack:
        ranks = stack.enter_context(join_ranks(device))

        executor = None
        if settings.get("executor"):
            start_executor = target_of(settings["executor"], "executor")
            executor = stack.enter_context(start_executor())

        checkpoint = None
        if identity is not None and flag("checkpoint.enabled", settings["checkpoint"]["enabled"]):
            checkpoint = _checkpoint(settings, device, identity)

        current = Session(ranks, checkpoint, executor)
        try:
            with current.active():
                yield current
        except LostRank as error:
            raise Unfinished(error) from None
        if checkpoint and ranks.rank == 0:
            checkpoint.clear()


def _checkpoint(settings: dict[str, Any], device: torch.device, identity: Any) -> Checkpoint:
    """A checkpoint that only a run of the same input, settings and code will resume."""
    options = settings["checkpoint"]
    folder = Path(str(options["dir"])) if options["dir"] else _default_checkpoint_folder()
    binding_settings = {
        key: value for key, value in settings.items() if key not in _SETTINGS_FREE_TO_CHANGE
    }
    code = [device.type, __version__, torch.__version__, _source_digest()]
    interval = number("checkpoint.interval", options["interval"], above=_JUST_BELOW_ZERO)
    return Checkpoint(folder, [identity, binding_settings, code], interval)


def _default_checkpoint_folder() -> Path:
    """In the run's folder if the user named that, and otherwise in outputs/.

    The default run folder has the time in its name, so a rerun would not find it.
    """
    hydra = HydraConfig.get()
    is_named = any(override.startswith("hydra.run.dir=") for override in hydra.overrides.hydra)
    return Path(hydra.runtime.output_dir if is_named else "outputs") / "checkpoints"


def _source_digest() -> str:
    """A hash of this package's source, which may be edited without a change of version."""
    package = Path(__file__).parents[1]
    files = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
