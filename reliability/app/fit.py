"""The job of fitting a variable to a column of a user's table."""

import re
from typing import Any

import numpy as np

from reliability.errors import InputError, located
from reliability.inference.fitting import fit_variable
from reliability.report import simulation
from reliability.report.findings import Findings
from reliability.tables import reader


def fit_table(options: dict[str, Any]) -> Findings:
    """Fit distributions to one column of test results. Empty cells are counted and left out."""
    reading_options = {key: options[key] for key in reader.OPTIONS}
    table = reader.read_table(str(options["table"]), **reading_options)
    column = _column_to_fit(table, options["column"])
    values = table.numbers(column)
    is_empty = np.isnan(values)
    with located(f"{table.path}, column '{column}'"):
        fit = fit_variable(
            values[~is_empty],
            name=_variable_name(column),
            families=options["families"],
            lower=options["lower"],
            upper=options["upper"],
        )
    return simulation.fit_findings(fit, int(is_empty.sum()))


def _column_to_fit(table: reader.Table, named: str | None) -> str:
    """The column that the user named, or else the table's only column of numbers."""
    if named is not None:
        return table.find(named)
    numeric = [name for name in table.columns if table.is_numeric(name)]
    if len(numeric) != 1:
        raise InputError(
            f"{table.path}: name the results with fit.column. Columns: {', '.join(table.columns)}."
        )
    return numeric[0]


def _variable_name(header: str) -> str:
    """A name that a problem file can use: "cube strength [MPa]" gives "cube_strength"."""
    before_unit = re.split(r"[\[(]", header)[0]
    name = re.sub(r"\W+", "_", before_unit).strip("_")
    return name if name.isidentifier() else "x"
