"""From a composed config to plain values, problems and callables."""

import inspect
import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from reliability.app.overrides import as_typed, edit_problem
from reliability.errors import InputError, choice, unknown
from reliability.paths import CONF
from reliability.problem.file import read_problem, shipped_problems
from reliability.problem.problem import Problem

log = logging.getLogger("betagrad")


def plain_settings(cfg: DictConfig) -> dict[str, Any]:
    """Every setting but the problem, which has a reader of its own."""
    keys = [str(key) for key in cfg if key not in ("problem", "problem_edits")]
    return {
        k: OmegaConf.to_container(cfg[k], resolve=True) if OmegaConf.is_config(cfg[k]) else cfg[k]
        for k in keys
    }


def chosen(group: str) -> str:
    """The name of the config that was chosen from a group."""
    return HydraConfig.get().runtime.choices[group]


def typed_overrides() -> list[str]:
    """This job's overrides, as the user would write them."""
    return [as_typed(override) for override in HydraConfig.get().overrides.task]


def refuse(keys: tuple[str, ...], reason: str) -> None:
    """Refuse overrides that this kind of run would ignore."""
    for override in typed_overrides():
        key = override.lstrip("+~").partition("=")[0]
        if key in keys or key.partition(".")[0] in keys:
            raise InputError(f"{key} would be ignored {reason}. Leave it out.")


def load(settings: dict[str, Any]) -> Problem:
    """The problem that was chosen, with the command line's changes."""
    if settings["problem_file"] is None:
        path = shipped_problems().get(chosen("problem"))
        if path is None:
            raise unknown("problem", chosen("problem"), shipped_problems())
    elif any(override.startswith("problem=") for override in typed_overrides()):
        raise InputError("give problem or problem_file, not both.")
    else:
        path = Path(str(settings["problem_file"])).expanduser()
    targets = {key: settings.get(key) for key in ("target_beta", "target_pf")}

    def edit(content: dict[str, Any]) -> None:
        edit_problem(content, HydraConfig.get().overrides.task)
        if any(value is not None for value in targets.values()):
            content.update(targets)

    return read_problem(path, edit)


def target_of(entry: dict[str, Any], place: str, **offered: Any) -> Callable[..., Any]:
    """The `_target_` of a config with its options bound, and those `offered` that it takes."""
    options = dict(entry)
    try:
        function = hydra.utils.get_object(str(options.pop("_target_")))
    except ImportError as error:
        raise InputError(f"{place}._target_: {str(error).splitlines()[0]}") from None
    accepted = inspect.signature(function).parameters
    if not any(p.kind == p.VAR_KEYWORD for p in accepted.values()):
        for key in options:
            if key not in accepted:
                raise InputError(
                    f"{place}.{key} would be ignored: {unknown('option', key, accepted)}"
                )
    for key, value in options.items():
        if isinstance(value, dict) and "_target_" in value:
            options[key] = target_of(value, f"{place}.{key}", **offered)
    return partial(function, **({k: v for k, v in offered.items() if k in accepted} | options))


def method_of(settings: dict[str, Any]) -> Callable[..., Any]:
    """The chosen method, as a function of a problem."""
    shared = {key: settings[key] for key in ("seed", "device", "compile")}
    method = target_of(settings["method"], "method", **shared)
    wanted = choice("compile", settings["compile"], ("auto", "true", "false")) == "true"
    if wanted and "compile" not in getattr(method, "keywords", {}):
        log.warning("Only monte_carlo is compiled; %s runs eagerly.", chosen("method"))
    return method


def listing(group: str) -> str:
    """A line for each config of a group, from its description or its first comment."""
    lines = []
    for path in sorted((CONF / group).glob("*.yaml")):
        found = re.search(r"^(?:description:|#) (?!@)(.*)", path.read_text("utf-8"), re.MULTILINE)
        lines.append(f"  {path.stem:<25}{found[1] if found else ''}")
    return "\n".join(lines)
