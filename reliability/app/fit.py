"""The job of fitting a variable to a column of a user's table."""

import re
from typing import Any

import numpy as np

from reliability.errors import InputError, located
from reliability.inference.fitting import checked_tail, fit_variable
from reliability.inference.peaks import fit_peaks
from reliability.inference.sample import Mask, read_marks
from reliability.inference.series import as_date
from reliability.inference.variable_fit import VariableFit
from reliability.numerics.quantiles import Array
from reliability.report import simulation
from reliability.report.findings import Findings
from reliability.report.table_sections import add_remarks
from reliability.tables import reader
from reliability.tables.table import Table

# The options that are passed on as they stand: by either kind of fit, and by each kind alone.
_OF_ANY_FIT = ("families", "return_periods", "reference_period")
_OF_RESULTS = ("lower", "upper", "censoring", "predictive", "known_cov")
_OF_PEAKS = ("years", "separation")


def fit_table(options: dict[str, Any]) -> Findings:
    """Fit distributions to one column of a table. Empty cells are counted and left out."""
    table, column, values = _read(options)
    fit_column = _fit_results if options["threshold"] is None else _fit_peaks
    fit = fit_column(table, column, values, options)
    findings = simulation.fit_findings(fit, int(np.isnan(values).sum()))
    table.remarks.log_notes()
    add_remarks(findings, table)
    return findings


def _read(options: dict[str, Any]) -> tuple[Table, str, Array]:
    """The table, the header of the column to fit, and its values, with NaN for an empty cell."""
    reading_options = {key: options[key] for key in reader.OPTIONS}
    wanted = [options[key] for key in ("column", "censored", "time")]
    table = reader.read_table(
        str(options["table"]), wanted=wanted, prefix="fit.", **reading_options
    )
    column = _column_to_fit(table, options)
    values = table.numbers(column)
    is_copy = table.is_copy(column)
    if is_copy.any():  # one test that several rows share is still one test
        table.remarks.note(f"In the fit, each merged cell of '{column}' counts once.")
        values[is_copy] = np.nan
    table.warn_of_outliers(column, values)
    return table, column, values


def _fit_results(table: Table, column: str, values: Array, options: dict[str, Any]) -> VariableFit:
    """The fit to every value: test results, or annual maxima."""
    _refuse(options, (*_OF_PEAKS, "time"), "without fit.threshold")
    has_value = ~np.isnan(values)
    censored = None
    if options["censored"] is not None:
        censored = _marks(table, table.find(options["censored"]), has_value)
    with located(f"{table.path}, column '{column}'"):
        return fit_variable(
            values[has_value],
            name=_variable_name(column),
            tail=options["tail"],
            censored=censored,
            **{key: options[key] for key in (*_OF_ANY_FIT, *_OF_RESULTS)},
        )


def _fit_peaks(table: Table, column: str, values: Array, options: dict[str, Any]) -> VariableFit:
    """The fit to the peaks over a threshold."""
    _refuse(options, (*_OF_RESULTS, "censored"), "with fit.threshold")
    checked_tail(options["tail"], are_maxima=True)
    dates = None
    if options["time"] is not None:
        dates = _dates(table, table.find(options["time"]), ~np.isnan(values))
    with located(f"{table.path}, column '{column}'"):
        return fit_peaks(
            values,
            options["threshold"],
            name=_variable_name(column),
            time=dates,
            **{key: options[key] for key in (*_OF_ANY_FIT, *_OF_PEAKS)},
        )


def _refuse(options: dict[str, Any], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if options[key] is not None and options[key] is not False:
            raise InputError(f"fit.{key} would be ignored {reason}. Leave it out.")


def _marks(table: Table, column: str, has_value: Mask) -> Mask:
    """Whether each row that has a value is censored."""
    places = [f"{table.path}: line {line}, column '{column}'" for line in table.lines]
    is_censored = np.zeros(len(places), dtype=bool)
    texts = table.texts(column)
    rows = [row for row, text in enumerate(texts) if has_value[row] or text]
    is_censored[rows] = read_marks([texts[row] for row in rows], [places[row] for row in rows])
    for row in np.flatnonzero(is_censored & ~has_value):  # to leave it out would bias the fit
        raise InputError(f"{places[row]}: a censored test needs the value at which it was stopped.")
    return is_censored[has_value]


def _dates(table: Table, column: str, has_value: Mask) -> list[Any]:
    """The date of each row, or None for a row that has no value."""
    dates = []
    for line, text, is_needed in zip(table.lines, table.texts(column), has_value, strict=True):
        with located(f"{table.path}: line {line}, column '{column}'"):
            dates.append(as_date(text) if is_needed else None)
    return dates


def _column_to_fit(table: Table, options: dict[str, Any]) -> str:
    """The column that the user named, or else the only column of numbers that has no other use."""
    taken = [table.find(options[key]) for key in ("censored", "time") if options[key] is not None]
    if options["column"] is not None:
        return table.find(options["column"])
    free = [name for name in table.columns if name not in taken and table.share_filled(name)]
    numeric = [name for name in free if table.is_numeric(name)]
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
