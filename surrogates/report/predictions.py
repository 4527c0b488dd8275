"""A saved model's predictions for a user's table."""

import numpy as np
import torch

from reliability.errors import located
from reliability.report.findings import Findings, Section
from reliability.tables.table import Table
from surrogates.surrogate.predictor import Predictor

_WHY_NOT_OK = {
    "extrapolated": "lie outside the training range",
    "missing_input": "lack an input, and have no prediction",
}


def predict_table(model: Predictor, table: Table) -> Findings:
    """The table with two more columns: the prediction, and its status.

    Every row is kept. One with a missing input gets no number, and a status that says so.
    """
    import pandas as pd

    frame = pd.DataFrame({name: table.texts(name) for name in table.columns})
    inputs, complete = _read_inputs(model, table, len(frame))
    for name, values in inputs.items():
        frame[table.find(name)] = values  # as they were understood: 1,5 is written as 1.5

    predicted = np.full(len(frame), np.nan)
    status = np.full(len(frame), "missing_input", dtype=object)
    with torch.no_grad(), located(table.path):
        columns = model.columns({name: values[complete] for name, values in inputs.items()})
        predicted[complete] = model.predict(columns).numpy()
        status[complete] = np.where(model.outside(columns).numpy(), "extrapolated", "ok")
    for name, values in ((model.target, predicted), ("status", status)):
        header = f"predicted_{name}" if name in frame.columns else name
        frame[header] = values

    return Findings(
        f"Predictions of {model.target}",
        [_verdict(model, complete)],
        _attention(status),
        [Section("Predictions", table=frame, terminal=True)],
        {"predictions": frame},
        answered=bool(complete.all()),
    )


def _read_inputs(
    model: Predictor, table: Table, rows: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each of the model's inputs by name, [rows], and a mask of the rows that have them all."""
    inputs = {}
    complete = np.ones(rows, dtype=bool)
    for feature in model.features:
        if feature.categories:
            values = np.array(table.categories(feature.name))
            complete &= values != ""
        else:
            values = table.numbers(feature.name)
            complete &= ~np.isnan(values)
        inputs[feature.name] = values
    return inputs, complete


def _verdict(model: Predictor, complete: np.ndarray) -> str:
    rows = f"{int(complete.sum()):,} of {len(complete):,} rows"
    verdict = f"{model.name} predicted {model.target} for {rows}."
    if mse := model.scores.get("mse_mean"):
        verdict += f" Its held-out rms error is {mse**0.5:.3g}."
    return verdict


def _attention(status: np.ndarray) -> list[str]:
    notes = []
    for word, why in _WHY_NOT_OK.items():
        if count := int((status == word).sum()):
            notes.append(f"{count:,} row(s) {why} ({word}).")
    return notes
