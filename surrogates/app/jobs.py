"""The jobs of the train command: score the models and save the best, or predict with one."""

import importlib.util
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from reliability.app import settings as config
from reliability.app.output import Output
from reliability.app.sessions import session
from reliability.errors import InputError, choice, flag, mapping, whole
from reliability.problem.file import ProblemFile
from reliability.report.findings import Findings
from reliability.report.table_sections import add_remarks
from reliability.runtime.devices import resolve_device
from surrogates import storage
from surrogates.app.sources import ProblemSource, TableSource, read_table
from surrogates.data.dataset import Dataset
from surrogates.learners import RIVALS, Learner, Training
from surrogates.report.predictions import predict_table
from surrogates.report.training import add_inner_choices, add_random_folds, training_findings
from surrogates.surrogate.predictor import Predictor
from surrogates.training.fitting import refit
from surrogates.training.validation import add_nested, cross_validate, folds_of


def run_prediction(settings: dict[str, Any]) -> int:
    """Predict a table, write the run's folder, and return the exit status."""
    resolve_device(settings["device"])  # refuses a GPU that is not there
    output = Output("train", settings, settings["device"])
    return output.write(_predict(settings["predict"]))


def run_training(kind: str, file: ProblemFile | None, settings: dict[str, Any]) -> int:
    """The same for training, on data of this `kind` from a problem's `file`, or else on a table."""
    device = resolve_device(settings["device"])
    source = TableSource(settings) if file is None else ProblemSource(kind, file, settings)
    output = Output("train", settings, settings["device"])
    learners, candidates = _learners(settings)
    training = _training(settings, output.folder)
    with session(settings, device, source.identity):
        data = source.dataset()
        model, findings = _train(
            data, learners, candidates, training, settings["cv"], source.description
        )
        source.add_to(findings)
        return output.write(findings, {"model": partial(storage.save, model)})


def _predict(options: dict[str, Any]) -> Findings:
    model = storage.read(str(options["model"]))
    table = read_table(options, model.inputs, is_sample=False)
    findings = predict_table(model, table)
    table.remarks.log_notes()
    add_remarks(findings, table)
    return findings


def _learners(settings: dict[str, Any]) -> tuple[list[Learner], list[Learner]]:
    """All that are to be scored, and the candidates among them for being saved."""
    make_chosen = config.target_of(settings["model"], "model")
    chosen = make_chosen()
    rivals = _rivals(settings["rivals"])
    # A chosen learner takes the place of a rival of the same name.
    by_name = {learner.name: learner for learner in [*rivals, *chosen]}
    learners = list(by_name.values())

    keep = choice("keep", settings["keep"], ("auto", "best", "model"))
    if keep == "model" or (keep == "auto" and _user_chose_a_model()):
        return learners, chosen
    return learners, learners


def _rivals(names: Any) -> list[Learner]:
    """The learners for the setting `rivals`: "auto", None, one name or a list of them."""
    if names == "auto":
        names = [name for name in RIVALS if name != "xgboost" or importlib.util.find_spec(name)]
    elif names is None:
        names = []
    elif not isinstance(names, list):
        names = [names]
    rivals = []
    for name in names:
        make_rival = RIVALS[choice("rival", name, RIVALS)]
        rivals += make_rival()
    return rivals


def _user_chose_a_model() -> bool:
    """Whether the command line sets `model` or `optimizer`, or any key within them."""
    keys = [override.lstrip("+~").partition("=")[0] for override in config.typed_overrides()]
    return any(key.partition(".")[0] in ("model", "optimizer") for key in keys)


def _training(settings: dict[str, Any], folder: Path) -> Training:
    """The `training` settings, joined by those that have their own place in the config."""
    from_elsewhere = {
        "optimizer": _factory(settings, "optimizer"),
        "scheduler": _factory(settings, "scheduler"),
        "seed": settings["seed"],
        "device": settings["device"],
        "logs": folder / "tensorboard",
    }
    own_keys = set(Training.__annotations__) - set(from_elsewhere)
    return Training(**mapping(settings["training"], own_keys), **from_elsewhere)


def _factory(settings: dict[str, Any], group: str) -> Any:
    """The `_target_` of a config group with its options, if the group has a choice."""
    return settings.get(group) and config.target_of(settings[group], group)


def _train(
    data: Dataset,
    learners: list[Learner],
    candidates: list[Learner],
    training: Training,
    cv: dict[str, Any],
    source: str,
) -> tuple[Predictor, Findings]:
    """Score all `learners` on the same folds, and refit the best of the `candidates` on all rows.

    `cv` is the settings of that name, and `source` says where the data came from.
    """
    grouped = choice("cv.grouped", cv["grouped"], ("auto", "true", "false", "both"))
    if grouped in ("true", "both") and data.groups is None:
        raise InputError("grouped folds need groups: name a column with data.group.")
    ungrouped = replace(data, groups=None)
    if grouped == "false":
        data = ungrouped

    folds = folds_of(data, cv["folds"], training.seed)
    validation = cross_validate(learners, data, folds, training)
    inner_choices = []
    if flag("cv.nested", cv["nested"]):
        inner_folds = whole("cv.inner_folds", cv["inner_folds"], 2)
        inner_choices = add_nested(validation, learners, data, inner_folds, training)

    ranking = list(validation.leaderboard()["model"])
    best = min(candidates, key=lambda learner: ranking.index(learner.name))
    function = refit(best, data, training).function
    model = Predictor(best.name, data.target, data.features, function, validation.scores(best.name))

    findings = training_findings(model, data, validation, source)
    if inner_choices:
        add_inner_choices(findings, inner_choices)
    if grouped == "both":
        random_folds = folds_of(ungrouped, cv["folds"], training.seed)
        random = cross_validate(learners, ungrouped, random_folds, training, "random folds")
        add_random_folds(findings, random)
    return model, findings
