"""The job of fitting a variable to a column of a user's table."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from reliability.errors import InputError, located
from reliability.inference.dates import read_dates
from reliability.inference.fitting import checked_tail, fit_variable
from reliability.inference.peaks import fit_peaks
from reliability.inference.sample import Mask, read_marks
from reliability.inference.variable_fit import VariableFit
from reliability.numerics.quantiles import Array
from reliability.report import simulation
from reliability.report.findings import Findings
from reliability.report.table_sections import add_remarks
from reliability.tables import reader
from reliability.tables.table import Table

# The options that are passed on as they stand: by either kind of fit, and by each kind alone.
_OF_ANY_FIT = ("families", "return_periods", "reference_period")
_OF_RESULTS = ("lower", "upper", "censoring", "predictive", "known_cov", "year_starts")
_OF_PEAKS = ("years", "separation")

# Numbers in this range may be years, and others are a station's or a specimen's number.
_FIRST_YEAR = 1700
_LAST_YEAR = 2200
_MOST_MAXIMA_A_YEAR = 1.5  # those of winters may fall in the same calendar year


def fit_table(options: dict[str, Any]) -> Findings:
    """Fit distributions to a column of a table, or to several as one sample.

    Empty cells are counted and left out.
    """
    table = _read(options)
    columns = _columns_to_fit(table, options)
    values = np.concatenate([_values(table, column) for column in columns])
    if len(columns) > 1:
        _refuse(options, ("censored", "time", "threshold"), "with fit.columns")
        table.remarks.note(
            f"The columns {', '.join(columns)} are fitted as one sample. Specimens of one batch "
            "are more alike than others, so it may say less than its size suggests."
        )
    fit_column = _fit_results if options["threshold"] is None else _fit_peaks
    fit = fit_column(table, columns[0], values, options)
    findings = simulation.fit_findings(fit, int(np.isnan(values).sum()))
    table.remarks.log_notes()
    add_remarks(findings, table)
    return findings


def _read(options: dict[str, Any]) -> Table:
    reading_options = {key: options[key] for key in reader.OPTIONS}
    wanted = [*_stated_columns(options), options["censored"], options["time"]]
    return reader.read_table(str(options["table"]), wanted=wanted, prefix="fit.", **reading_options)


def _values(table: Table, column: str) -> Array:
    """The values of a column, with NaN for an empty cell."""
    values = table.numbers(column)
    is_copy = table.is_copy(column)
    if is_copy.any():  # one test that several rows share is still one test
        table.remarks.note(f"In the fit, each merged cell of '{column}' counts once.")
        values[is_copy] = np.nan
    table.warn_of_outliers(column, values)
    return values


def _fit_results(table: Table, column: str, values: Array, options: dict[str, Any]) -> VariableFit:
    """The fit to test results, or to annual maxima."""
    _refuse(options, _OF_PEAKS, "without fit.threshold")
    has_value = ~np.isnan(values)
    censored = None
    if options["censored"] is not None:
        censored = _marks(table, table.find(options["censored"]), has_value)
    dates = None
    if options["time"] is not None:
        dates = _dates(table, table.find(options["time"]), has_value)
    elif options["return_periods"] is not None or options["reference_period"] is not None:
        _refuse_several_a_year(table, column)
    with located(f"{table.path}, column '{column}'"):
        return fit_variable(
            values[has_value],
            name=_variable_name(column),
            tail=options["tail"],
            censored=censored,
            time=dates,
            **{key: options[key] for key in (*_OF_ANY_FIT, *_OF_RESULTS)},
        )


def _refuse_several_a_year(table: Table, column: str) -> None:
    """Stop if a column of dates shows that the supposed annual maxima are readings or storms."""
    has_value = ~np.isnan(table.numbers(column))
    for other in table.columns:
        if other == column or not has_value.any():
            continue
        try:
            years = [date.year for date in _dates(table, other, has_value)]
        except InputError:
            continue  # it holds something else
        span = max(years) - min(years) + 1
        is_calendar = min(years) >= _FIRST_YEAR and max(years) <= _LAST_YEAR and span > 1
        if is_calendar and len(years) > _MOST_MAXIMA_A_YEAR * span:
            raise InputError(
                f"{table.path}: by the column '{other}', {len(years):,} values fall in {span} "
                f"years, so they are not annual maxima. Set fit.time={other} to fit the largest "
                "of each year."
            )


def _fit_peaks(table: Table, column: str, values: Array, options: dict[str, Any]) -> VariableFit:
    """The fit to the peaks over a threshold."""
    _refuse(options, (*_OF_RESULTS, "censored"), "with fit.threshold")
    checked_tail(options["tail"], are_maxima=True)
    dates = None
    if options["time"] is not None:
        has_value = ~np.isnan(values)
        dates = np.full(len(values), None)
        dates[has_value] = _dates(table, table.find(options["time"]), has_value)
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


def _dates(table: Table, column: str, has_value: Mask) -> list[datetime]:
    """The date of each row that has a value."""
    texts = table.texts(column)
    rows = np.flatnonzero(has_value)
    places = [f"{table.path}: line {table.lines[row]}, column '{column}'" for row in rows]
    return read_dates([texts[row] for row in rows], places)


def _stated_columns(options: dict[str, Any]) -> list[Any]:
    several = options["columns"]
    if several is None:
        return [] if options["column"] is None else [options["column"]]
    _refuse(options, ("column",), "with fit.columns")
    if not isinstance(several, list) or not several:
        raise InputError("fit.columns needs a list of headers, as in 'fit.columns=[A,B,C]'.")
    return several


def _columns_to_fit(table: Table, options: dict[str, Any]) -> list[str]:
    """The columns that the user named, or else the only column of numbers with no other use."""
    if stated := _stated_columns(options):
        return list(dict.fromkeys(table.find(name) for name in stated))
    taken = [table.find(options[key]) for key in ("censored", "time") if options[key] is not None]
    free = [name for name in table.columns if name not in taken and table.share_filled(name)]
    numeric = [name for name in free if table.is_numeric(name)]
    if len(numeric) != 1:
        raise InputError(
            f"{table.path}: name the results with fit.column. Columns: {', '.join(table.columns)}."
        )
    return numeric


def _variable_name(header: str) -> str:
    """A name that a problem file can use: "cube strength [MPa]" gives "cube_strength"."""
    before_unit = re.split(r"[\[(]", header)[0]
    name = re.sub(r"\W+", "_", before_unit).strip("_")
    return name if name.isidentifier() else "x"
