"""Hydra's errors, reworded to name the setting at fault and the nearest one that exists."""

import re
from collections.abc import Iterator
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from reliability.errors import InputError, unknown
from reliability.paths import CONF

HYDRA_VERSION = "1.3"  # whose defaults the files in conf/ are written for

# Hydra tells its errors apart only by their text.
_UNKNOWN_CONFIG = re.compile(r"Could not find '(?P<group>[\w/]+)/(?P<name>[^']*)'")
_UNKNOWN_SETTING = re.compile(r"Could not override '([^']+)'|Error merging override [+]*([\w.]+)")

# The options of these sections depend on the config that was chosen for them.
_CHOSEN_SECTIONS = ("method", "model", "optimizer", "data", "study")


def explain(error: Exception, config_name: str, arguments: list[str]) -> InputError:
    """The error to show when Hydra could not compose a config.

    Args:
        error: What Hydra raised.
        config_name: The program's file in conf/, without ".yaml".
        arguments: The command line that Hydra was given.
    """
    text = str(error)
    if "submitit" in text:
        return InputError(
            "this launcher needs the extra 'cluster'. In a clone of betagrad, run: pip "
            "install '.[cluster]'"
        )
    if found := _UNKNOWN_CONFIG.search(text):
        return _unknown_config(found["group"], found["name"])
    if found := _UNKNOWN_SETTING.search(text):
        return _unknown_setting(found[1] or found[2], config_name, arguments)
    cause = text.split("Config search path")[0]
    on_one_line = " ".join(cause.split())
    return InputError(on_one_line or repr(error))


def _unknown_config(group: str, name: str) -> InputError:
    """The error for an argument such as `method=monte_karlo`."""
    known = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    hint = " For your own file, use problem_file=." if group == "problem" else ""
    if group == "method" and name == "line_sampling":  # its name in Python
        hint = " Write method=line."
    return InputError(f"{unknown(group, name, known)}{hint}")


def _unknown_setting(key: str, config_name: str, arguments: list[str]) -> InputError:
    """The error for an argument such as `sed=1`, or `method.samples=10` after `method=form`."""
    choices = _chosen_configs(arguments)
    known = _known_settings(config_name, choices)
    section, _, option = key.rpartition(".")
    if section not in _CHOSEN_SECTIONS:
        return unknown("setting", key, known)
    if option in known and option not in _CHOSEN_SECTIONS:
        return InputError(f"{key}: {option} is a setting of the whole run. Write {option}=VALUE.")
    options = [
        setting.removeprefix(f"{section}.")
        for setting in known
        if setting.rpartition(".")[0] == section
    ]
    return InputError(
        f"{key}: {section}={choices.get(section, '(default)')} takes no such option: "
        f"{unknown('option', option, options)}"
    )


def _chosen_configs(arguments: list[str]) -> dict[str, str]:
    """The arguments that choose a file from a folder of conf/, as {"method": "form"}."""
    choices = {}
    for argument in arguments:
        group, equals, name = argument.partition("=")
        if equals and (CONF / group).is_dir():
            choices[group] = name
    return choices


def _known_settings(config_name: str, choices: dict[str, str]) -> list[str]:
    """The dotted key of every setting outside the problem, given the configs that were chosen."""
    # A sweep chooses several configs, as in method=form,sorm. Its first stands for them all.
    overrides = [f"{group}={names.split(',')[0]}" for group, names in choices.items()]
    GlobalHydra.instance().clear()
    with hydra.initialize_config_dir(str(CONF), version_base=HYDRA_VERSION):
        cfg = hydra.compose(config_name, overrides)
    keys = _dotted_keys(OmegaConf.to_container(cfg))
    return [key for key in keys if not key.startswith("problem.")]


def _dotted_keys(settings: Any, prefix: str = "") -> Iterator[str]:
    """Each key of nested dicts, as "fit" and "fit.table", less Hydra's own such as `_target_`."""
    for key, value in settings.items():
        if not key.startswith("_"):
            yield prefix + key
            if isinstance(value, dict):
                yield from _dotted_keys(value, f"{prefix}{key}.")
