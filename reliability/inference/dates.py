"""The dates of a record, as weather services and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from reliability.errors import InputError, brief

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4})"
_DAY = r"(?P<day>\d{1,2})"
_MONTH = r"(?P<month>\d{1,2})"
_CLOCK = r"(?:[ t,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))? ?(?P<half>[ap]m)?)?"

_CLEAR_FORMS = [
    re.compile(form + _CLOCK)
    for form in (
        rf"{_YEAR}(?:[-/.]{_MONTH}(?:[-/.]{_DAY})?)?",  # 2020/1/31, or a month, or a year
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",  # 20200131, perhaps read as a number
        rf"{_DAY}\.{_MONTH}\.{_YEAR}",
        rf"{_DAY}[-. ]*{_MONTH_NAME}[-, ]*{_YEAR}",  # 31-Jan-2020
        rf"{_MONTH_NAME} {_DAY},? {_YEAR}",  # Jan 31, 2020
    )
]
# 01/02/2020 is in February in most countries, and in January in the United States.
_DAY_FIRST = re.compile(rf"{_DAY}[-/]{_MONTH}[-/]{_YEAR}{_CLOCK}")
_MONTH_FIRST = re.compile(rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}{_CLOCK}")
_YEAR_AND_HOUR = re.compile(r"(\d{8})(\d\d)(\d\d)?")  # 2020013114, as hourly records have it


def read_dates(values: Sequence[Any], places: Sequence[str]) -> list[datetime]:
    """Each value as a date, with any time of day.

    Whether 01/02/2020 has its day or its month first is told by the other dates, one of which must
    have a day above 12.

    Args:
        values: Dates, or text.
        places: Where each stands, for messages.
    """
    texts = [str(value).strip() for value in values]
    forms = [*_CLEAR_FORMS, *_forms_with_slashes(texts, places)]
    dates = []
    for text, place in zip(texts, places, strict=True):
        try:
            date = _as_date(text, forms)
        except ValueError:
            raise _not_clear(text, place) from None
        dates.append(date if date.tzinfo else date.replace(tzinfo=UTC))
    return dates


def _forms_with_slashes(texts: list[str], places: Sequence[str]) -> list[re.Pattern[str]]:
    """The one order of day and month that all of the dates allow, if any date needs one."""
    matches = [_DAY_FIRST.fullmatch(text.lower()) for text in texts]
    found = [match for match in matches if match]
    if not found:
        return []
    if any(int(match["day"]) > len(_MONTHS) for match in found):
        return [_DAY_FIRST]
    if any(int(match["month"]) > len(_MONTHS) for match in found):
        return [_MONTH_FIRST]
    row = matches.index(found[0])
    raise _not_clear(texts[row], places[row])


def _as_date(text: str, forms: list[re.Pattern[str]]) -> datetime:
    if hourly := _YEAR_AND_HOUR.fullmatch(text):
        text = f"{hourly[1]} {hourly[2]}:{hourly[3] or '00'}"
    found = next(filter(None, (form.fullmatch(text.lower()) for form in forms)), None)
    if found is None:
        return datetime.fromisoformat(text)  # with a time zone, or fractions of a second

    month = found["month"] or "1"
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "pm" else 0)
    return datetime(
        year=int(found["year"]),
        month=_MONTHS.index(month) + 1 if month in _MONTHS else int(month),
        day=int(found["day"] or 1),
        hour=hour,
        minute=int(found["minute"] or 0),
        second=int(found["second"] or 0),
        tzinfo=UTC,
    )


def _not_clear(text: str, place: str) -> InputError:
    return InputError(
        f"{place}: {brief(text)} is not a clear date. Write 2020-01-31, 31.01.2020 or 31-Jan-2020, "
        "with any time as 14:30."
    )
