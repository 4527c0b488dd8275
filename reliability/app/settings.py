"""From a composed config to plain values, problems and callables."""

import inspect
import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from reliability.app.overrides import as_typed, edit_problem
from reliability.errors import InputError, choice, flag, unknown
from reliability.paths import CONF
from reliability.problem.file import ProblemFile, shipped_problems
from reliability.runtime.requested import check_seed, device_name

if TYPE_CHECKING:
    from reliability.problem.problem import Problem

log = logging.getLogger("betagrad")

AUTO_TRUE_FALSE = ("auto", "true", "false")
CSV_STYLES = ("plain", "excel", "excel_semicolon")

# The first line of a config that is a description or a comment, other than Hydra's "# @package".
_DESCRIPTION = re.compile(r"^(?:description:|#) (?!@)(.*)", re.MULTILINE)


def plain_settings(cfg: DictConfig) -> dict[str, Any]:
    """Every setting as plain Python values, but for the problem, which has a reader of its own."""
    settings = {}
    for key in map(str, cfg):
        if key in ("problem", "problem_edits"):
            continue
        value = cfg[key]
        if OmegaConf.is_config(value):
            value = OmegaConf.to_container(value, resolve=True)
        settings[key] = value
    return settings


def chosen(group: str) -> str:
    """The name of the config that was chosen from a group: "form", after `method=form`."""
    return HydraConfig.get().runtime.choices[group]


def typed_overrides() -> list[str]:
    """This job's overrides, as the user would write them."""
    return [as_typed(override) for override in HydraConfig.get().overrides.task]


def refuse(keys: tuple[str, ...], reason: str) -> None:
    """Refuse overrides that this kind of run would ignore.

    Args:
        keys: The settings that may not be given. "sizing" also covers "sizing.values".
        reason: The end of the sentence "KEY would be ignored ...".
    """
    for override in typed_overrides():
        key = override.lstrip("+~").partition("=")[0]
        section = key.partition(".")[0]
        if key in keys or section in keys:
            raise InputError(f"{key} would be ignored {reason}. Leave it out.")


def check_common(settings: dict[str, Any]) -> None:
    """Refuse a mistyped value of a setting that both commands have."""
    device_name(settings["device"])
    check_seed(settings["seed"])
    flag("report", settings["report"])
    choice("csv", settings.get("csv", "plain"), CSV_STYLES)


def problem_file(settings: dict[str, Any]) -> ProblemFile:
    """The chosen problem with the command line's changes, checked as far as needs no torch."""
    targets = {key: settings.get(key) for key in ("target_beta", "target_pf")}

    def edit(content: dict[str, Any]) -> None:
        edit_problem(content, HydraConfig.get().overrides.task)
        if any(value is not None for value in targets.values()):
            content.update(targets)  # both, so that either one replaces the file's own target

    file = ProblemFile(_problem_path(settings), edit)
    file.check_early()
    return file


def load(settings: dict[str, Any]) -> "Problem":
    """The problem that was chosen, with the command line's changes."""
    return problem_file(settings).problem()


def _problem_path(settings: dict[str, Any]) -> Path:
    """The user's problem file, or else that of the shipped problem that was chosen."""
    if settings["problem_file"] is not None:
        if any(override.startswith("problem=") for override in typed_overrides()):
            raise InputError("give problem or problem_file, not both.")
        return Path(str(settings["problem_file"])).expanduser()
    name = chosen("problem")
    shipped = shipped_problems()
    if name not in shipped:
        raise unknown("problem", name, shipped)
    return shipped[name]


def target_of(entry: dict[str, Any], place: str, **offered: Any) -> Callable[..., Any]:
    """The function that a config names under `_target_`, with the config's options bound to it.

    An option that has a `_target_` of its own becomes a function in the same way.

    Args:
        entry: The config: `_target_`, a dotted path, and the function's options.
        place: The config's key, for messages.
        **offered: Settings of the whole run, such as the seed. The function gets those that it has
            an argument for, unless the config gives them itself.
    """
    options = dict(entry)
    dotted_path = str(options.pop("_target_"))
    try:
        function = hydra.utils.get_object(dotted_path)
    except ImportError as error:
        raise InputError(f"{place}._target_: {str(error).splitlines()[0]}") from None

    accepted = inspect.signature(function).parameters
    takes_any_keyword = any(each.kind == each.VAR_KEYWORD for each in accepted.values())
    for key in options:
        if key not in accepted and not takes_any_keyword:
            raise InputError(f"{place}.{key} would be ignored: {unknown('option', key, accepted)}")

    for key, value in options.items():
        if isinstance(value, dict) and "_target_" in value:
            options[key] = target_of(value, f"{place}.{key}", **offered)
    taken = {key: value for key, value in offered.items() if key in accepted}
    return partial(function, **(taken | options))


def method_of(settings: dict[str, Any]) -> Callable[..., Any]:
    """The chosen method, as a function of a problem."""
    offered = {key: settings[key] for key in ("seed", "device", "compile")}
    method = target_of(settings["method"], "method", **offered)
    must_compile = choice("compile", settings["compile"], AUTO_TRUE_FALSE) == "true"
    can_compile = "compile" in getattr(method, "keywords", {})
    if must_compile and not can_compile:
        log.warning("Only monte_carlo is compiled; %s runs eagerly.", chosen("method"))
    return method


def listing(group: str) -> str:
    """For --help, a line for each config of a group: its name, and what it says of itself."""
    lines = []
    for path in sorted((CONF / group).glob("*.yaml")):
        found = _DESCRIPTION.search(path.read_text("utf-8"))
        description = found[1] if found else ""
        lines.append(f"  {path.stem:<25}{description}")
    return "\n".join(lines)
