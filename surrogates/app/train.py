"""The train command, up to the point at which it needs torch. The work is in `jobs.py`."""

from types import ModuleType
from typing import Any

from omegaconf import DictConfig

from reliability import command_start
from reliability.app import settings as config
from reliability.app.launch import launch
from reliability.errors import InputError, choice
from reliability.runtime.requested import launched_rank
from reliability.tables import reader

_OWN_OPTIONS = {  # of `data`, by source
    "designs": ("samples", "gradients", "whole", "continuous"),
    "response": ("samples", "target", "reach", "gradients", "whole", "continuous"),
    "scenarios": ("samples", "scenarios"),
    "table": ("table", "target", "features", "categorical", "group", *reader.OPTIONS),
}


def usage() -> str:
    """The text of --help."""
    groups = "\n\n".join(
        f"{group}:\n{config.listing(group)}"
        for group in ("data", "model", "optimizer", "scheduler", "experiment", "problem", "method")
    )
    return f"""Train a surrogate, cross-validate it against rivals, and save the best.

usage: betagrad-train [key=value ...] [--multirun]      (in a clone: python train.py)

  problem=NAME or problem_file=FILE     learn from a problem; method=NAME labels its designs
  'data.whole=[A]'  'data.continuous=[B]'  design parameters that count, and those that do not
  data.table=FILE data.target=COLUMN    or from your table; data.features, data.group, data.sheet
  'model.hidden=[32,32]'  optimizer=lbfgs  training.log_target=true  cv.folds=10  cv.nested=true
  predict.model=DIR predict.table=FILE  predict a table with a saved model
  seed=0  device=auto  report=true  csv=excel  hydra.run.dir=DIR
  --cfg job                             show every setting

{groups}"""


def main() -> None:
    """Run the command."""
    launch(_run, "train", usage)


def _run(cfg: DictConfig) -> int:
    """Train or predict, write the run's folder, and return the exit status."""
    settings = config.plain_settings(cfg)
    config.check_common(settings)
    if launched_rank():
        raise InputError("training runs in one process. Start it without torchrun.")
    if any(value is not None for value in settings["predict"].values()):
        _check_prediction(settings["predict"])
        return _jobs().run_prediction(settings)

    kind = _kind_of_data(settings["data"])
    file = None if kind == "table" else config.problem_file(settings)
    return _jobs().run_training(kind, file, settings)


def _check_prediction(options: dict[str, Any]) -> None:
    config.refuse(
        ("problem", "problem_file", "method", "data", "model", "optimizer", "training", "cv"),
        "in a prediction",
    )
    if options["model"] is None or options["table"] is None:
        raise InputError("a prediction needs both predict.model=FOLDER and predict.table=FILE.")


def _kind_of_data(options: dict[str, Any]) -> str:
    """The source of data that the settings choose. The options of any other are refused."""
    if options["table"] is not None:
        kind = "table"
    else:
        kind = choice("data.source", options["source"], _OWN_OPTIONS)
    all_options = {key for keys in _OWN_OPTIONS.values() for key in keys}
    unused = all_options - set(_OWN_OPTIONS[kind])
    config.refuse(tuple(f"data.{key}" for key in unused), f"when the data are {kind}")
    if kind == "table":
        config.refuse(("problem", "problem_file", "method"), "when the data are a table")
        if options["table"] is None:
            raise InputError("name your file with data.table.")
    return kind


def _jobs() -> ModuleType:
    """The module that does the work. It brings torch with it."""
    with command_start.loading():
        from surrogates.app import jobs
    return jobs
