"""A saved model's predictions for a user's table."""

import warnings

import numpy as np
import torch

from reliability.errors import located
from reliability.report.findings import Findings, Section
from reliability.tables.reader import Table
from surrogates.model import ExtrapolationWarning, Surrogate


def predict_table(model: Surrogate, table: Table) -> Findings:
    """Every row is kept: one with a missing input gets no number, and a status that says so."""
    import pandas as pd

    frame = pd.DataFrame({name: table.texts(name) for name in table.columns})
    inputs, complete = {}, np.ones(len(frame), dtype=bool)
    for feature in model._features:
        values = (
            np.array(table.texts(feature.name))
            if feature.categories
            else table.numbers(feature.name)
        )
        complete &= values != "" if feature.categories else ~np.isnan(values)
        inputs[feature.name] = frame[table.find(feature.name)] = values
    inputs = {name: values[complete] for name, values in inputs.items()}
    predicted, status = (
        np.full(len(frame), np.nan),
        np.full(len(frame), "missing_input", dtype=object),
    )
    with torch.no_grad(), warnings.catch_warnings(), located(table.path):
        warnings.simplefilter("ignore", ExtrapolationWarning)
        predicted[complete] = model(**inputs).numpy()
        status[complete] = np.where(model.outside(**inputs).numpy(), "extrapolated", "ok")
    for name, values in ((model.target, predicted), ("status", status)):
        frame[f"predicted_{name}" if name in frame.columns else name] = values
    reasons = {
        "extrapolated": "lie outside the training range",
        "missing_input": "lack an input, and have no prediction",
    }
    attention = [
        f"{count:,} row(s) {why} ({word})."
        for word, why in reasons.items()
        if (count := int((status == word).sum()))
    ]
    error = model.scores.get("mse_mean")
    verdict = [
        f"{model.name} predicted {model.target} for {int(complete.sum()):,} of {len(frame):,} rows."
        + (f" Its held-out rms error is {error**0.5:.3g}." if error else "")
    ]
    section = Section("Predictions", table=frame, terminal=True)
    return Findings(
        f"Predictions of {model.target}",
        verdict,
        attention,
        [section],
        {"predictions": frame},
        answered=bool(complete.all()),
    )
