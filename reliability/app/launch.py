"""Starting a Hydra application, so that every failure is one message and an exit status."""

import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from reliability.app import overrides
from reliability.errors import InputError, unknown
from reliability.paths import CONF
from reliability.report.cells import plain
from reliability.runtime.ranks import LostRank, launched_rank

log = logging.getLogger("betagrad")

Task = Callable[[DictConfig], int]
_AGAIN = "Run the same command to continue."


class JobEnded(Exception):
    """A job of a sweep ended with the status in its argument. The other jobs go on."""


def launch(task: Task, config_name: str, usage: Callable[[], str]) -> NoReturn:
    """Run `task` on the composed config, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(usage())
        sys.exit(0)
    os.environ["HYDRA_FULL_ERROR"] = "1"  # hand errors to us, unprinted
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _start_logging()

    def job(cfg: DictConfig) -> None:
        _start_logging()  # a launcher may run this in a new process
        status = _guarded(lambda: task(cfg))
        if HydraConfig.get().mode != RunMode.MULTIRUN or status == 130:
            sys.exit(status)
        if status:
            raise JobEnded(status)

    def start() -> int:
        sys.argv[1:] = arguments = overrides.prepare(sys.argv[1:], launched_rank())
        try:
            hydra.main(str(CONF), config_name, version_base="1.3")(job)()
        except JobEnded as ended:
            return int(ended.args[0])
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            raise _explained(error, config_name, arguments) from None
        return 0

    sys.exit(_guarded(start))


def _start_logging() -> None:
    if not log.handlers:
        log.addHandler(logging.StreamHandler())
    logging.getLogger("matplotlib").setLevel(logging.WARNING)
    log.propagate, log.disabled = False, False
    log.setLevel(logging.ERROR if launched_rank() else logging.INFO)


def _guarded(action: Callable[[], int]) -> int:
    try:
        return action()
    except (InputError, OmegaConfBaseException) as error:
        message, status = str(error).split("\n    full_key")[0], 2
    except OSError as error:
        message, status = f"{error.filename}: {error.strerror}. Choose another hydra.run.dir.", 2
    except MemoryError:
        message, status = "out of memory. Use fewer designs or samples.", 1
    except LostRank as error:
        message, status = f"{error}. {_AGAIN}", 1
    except KeyboardInterrupt:
        message, status = (
            f"interrupted, or another rank was lost. {_AGAIN}"
            if "RANK" in os.environ
            else f"interrupted. {_AGAIN}",
            130,
        )
    print(f"error: {plain(message)}", file=sys.stderr)
    return status


def _explained(error: Exception, config_name: str, arguments: list[str]) -> InputError:
    text = str(error)
    if "submitit" in text:
        return InputError(
            "this launcher needs the extra 'cluster'. In a clone of betagrad, run: pip "
            "install '.[cluster]'"
        )
    if found := re.search(r"Could not find '([\w/]+)/([^']*)'", text):
        group, name = found.groups()
        problem = unknown(group, name, sorted(path.stem for path in (CONF / group).glob("*.yaml")))
        return InputError(
            f"{problem}{' For your own file, use problem_file=.' * (group == 'problem')}"
        )
    if not (
        found := re.search(
            r"Could not override '([^']+)'|Error merging override [+]*([\w.]+)", text
        )
    ):
        return InputError(" ".join(text.split("Config search path")[0].split()) or repr(error))
    key = found[1] or found[2]
    groups = dict(
        a.split("=", 1) for a in arguments if "=" in a and (CONF / a.split("=")[0]).is_dir()
    )
    GlobalHydra.instance().clear()
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        cfg = hydra.compose(config_name, [f"{k}={v.split(',')[0]}" for k, v in groups.items()])
    keys = [k for k in _keys(OmegaConf.to_container(cfg)) if not k.startswith("problem.")]
    section, _, option = key.rpartition(".")
    if section in ("method", "model", "optimizer", "data", "study"):
        own = [k.removeprefix(f"{section}.") for k in keys if k.rpartition(".")[0] == section]
        return InputError(
            f"{key}: {section}={groups.get(section, '(default)')} takes no such option: "
            f"{unknown('option', option, own)}"
        )
    return unknown("setting", key, keys)


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        if not key.startswith("_"):
            yield prefix + key
            if isinstance(value, dict):
                yield from _keys(value, f"{prefix}{key}.")
