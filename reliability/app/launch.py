"""Starting a Hydra application, so that every failure is one message and an exit status."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from reliability import command_start
from reliability.app import overrides
from reliability.app.hydra_errors import HYDRA_VERSION, explain
from reliability.app.streams import forgiving_streams
from reliability.errors import InputError
from reliability.paths import CONF
from reliability.report.cells import plain
from reliability.runtime.requested import launched_rank

log = logging.getLogger("betagrad")

Task = Callable[[DictConfig], int]  # takes the composed config, and returns the exit status

# Exit statuses
_UNFINISHED = 1
_BAD_INPUT = 2
_INTERRUPTED = command_start.INTERRUPTED

_SIGNALS_LIKE_CTRL_C = ("SIGTERM", "SIGBREAK")  # the second is Ctrl-Break, which only Windows has

_RUN_AGAIN = "Run the same command to continue."


class JobEnded(Exception):
    """A job of a sweep ended with the status in its argument. The other jobs go on."""


class Unfinished(Exception):
    """A run stopped by no fault of its input, and can be continued."""


def launch(task: Task, config_name: str, usage: Callable[[], str]) -> NoReturn:
    """Compose the config from `sys.argv`, run `task` on it, and exit with its status.

    Args:
        task: The program. A sweep (--multirun) calls it once for each job.
        config_name: The program's file in conf/, without ".yaml".
        usage: Gives the text of --help.
    """
    command_start.started()
    with forgiving_streams():
        if {"-h", "--help"} & set(sys.argv[1:]):
            print(usage())
            sys.exit(0)
        os.environ["HYDRA_FULL_ERROR"] = "1"  # hand errors to us, unprinted
        for name in _SIGNALS_LIKE_CTRL_C:
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.default_int_handler)
        _start_logging()
        sys.exit(_exit_status_of(lambda: _run_hydra(task, config_name)))


def _run_hydra(task: Task, config_name: str) -> int:
    """Have Hydra run the one job, or each job of a sweep."""

    def job(cfg: DictConfig) -> None:
        _start_logging()  # a launcher may run this in a new process
        status = _exit_status_of(lambda: task(cfg))
        is_sweep = HydraConfig.get().mode == RunMode.MULTIRUN
        if not is_sweep or status == _INTERRUPTED:
            sys.exit(status)
        if status:
            raise JobEnded(status)  # Hydra raises it again once the other jobs are done

    arguments = overrides.prepare(sys.argv[1:], launched_rank())
    sys.argv[1:] = arguments  # where Hydra reads them
    application = hydra.main(str(CONF), config_name, version_base=HYDRA_VERSION)(job)
    try:
        application()
    except JobEnded as ended:
        return int(ended.args[0])
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise explain(error, config_name, arguments) from None
    return 0


def _start_logging() -> None:
    """Send our messages to the terminal, once. Ranks other than the first report only errors."""
    if not log.handlers:
        log.addHandler(logging.StreamHandler())
    log.propagate = False
    log.disabled = False  # Hydra's own set-up of logging may have switched it off
    log.setLevel(logging.ERROR if launched_rank() else logging.INFO)
    logging.getLogger("matplotlib").setLevel(logging.WARNING)


def _exit_status_of(action: Callable[[], int]) -> int:
    """Run `action`. A failure that the user can mend becomes a message, without a traceback."""
    try:
        return action()
    except (InputError, OmegaConfBaseException) as error:
        message = str(error).split("\n    full_key")[0]  # without the details that OmegaConf adds
        return _fail(message, _BAD_INPUT)
    except OSError as error:
        if error.filename is None:  # then no folder is known to be at fault
            return _fail(f"{error.strerror or error}.", _BAD_INPUT)
        message = f"{error.filename}: {error.strerror}. Choose another hydra.run.dir."
        return _fail(message, _BAD_INPUT)
    except MemoryError:
        return _fail("out of memory. Use fewer designs or samples.", _UNFINISHED)
    except Unfinished as error:
        return _fail(f"{error}. {_RUN_AGAIN}", _UNFINISHED)
    except KeyboardInterrupt:
        cause = "interrupted, or another rank was lost" if "RANK" in os.environ else "interrupted"
        return _fail(f"{cause}. {_RUN_AGAIN}", _INTERRUPTED)


def _fail(message: str, status: int) -> int:
    """Print the error, and hand its exit status on."""
    print(f"error: {plain(message)}", file=sys.stderr)
    return status
