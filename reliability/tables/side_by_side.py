"""Leaving out the small tables and the figures that stand beside the one that is wanted."""

from collections import Counter
from collections.abc import Set

from reliability.tables.cells import EMPTY, NUMBER, TEXT, Row, column_letters
from reliability.tables.names import bare
from reliability.tables.remarks import Remarks

# Columns beyond an empty one belong to the table if both have numbers in this share of their rows.
_SHARED_ROWS = 0.8
_ROWS_TO_SEARCH = 200  # for the names that are wanted


def without_neighbours(rows: list[Row], wanted: Set[str], remarks: Remarks) -> list[Row]:
    """The rows, with the cells of other tables to the left and right emptied.

    Empty columns part a sheet into strips. The main strip has the wanted names, or else the most
    numbers. Another is kept if it has a wanted name, the same rows, or no numbers.
    """
    patterns = Counter(row.kinds for row in rows)
    strips = _strips(patterns)
    if len(strips) < 2:
        return rows

    def rows_with_numbers(*some: slice) -> int:
        return sum(
            count
            for kinds, count in patterns.items()
            if all(NUMBER in kinds[strip] for strip in some)
        )

    named = [row for row in rows if TEXT in row.kinds][:_ROWS_TO_SEARCH]

    def has_wanted_name(strip: slice) -> bool:
        cells = {cell for row in named for cell in row.cells[strip] if isinstance(cell, str)}
        return any(bare(cell) in wanted for cell in cells)

    with_numbers = [strip for strip in strips if rows_with_numbers(strip)]
    asked_for = [strip for strip in with_numbers if has_wanted_name(strip)]
    main = max(asked_for or strips, key=rows_with_numbers)
    others = []
    for strip in with_numbers:
        longer = max(rows_with_numbers(main), rows_with_numbers(strip))
        if rows_with_numbers(main, strip) < _SHARED_ROWS * longer:
            others.append(strip)
    rivals = [strip for strip in others if strip in asked_for]
    others = [strip for strip in others if strip not in rivals or _is_summary(strip, main, rows)]
    if not others:
        return rows
    remarks.passed_over("what stands beside the table", [_in_words(strip) for strip in others])
    return _emptied(rows, others)


def _is_summary(strip: slice, main: slice, rows: list[Row]) -> bool:
    """Whether a strip with a wanted name only refers to the main one, as "Strength | 41.6" does."""
    first = next(row for row in rows if row.kinds[strip].strip(EMPTY))
    return NUMBER in first.kinds[strip] and strip != main


def _strips(patterns: Counter[str]) -> list[slice]:
    """The runs of columns that have anything in them."""
    filled = {column for kinds in patterns for column, kind in enumerate(kinds) if kind != EMPTY}
    starts = [column for column in sorted(filled) if column - 1 not in filled]
    ends = [column + 1 for column in sorted(filled) if column + 1 not in filled]
    return [slice(start, end) for start, end in zip(starts, ends, strict=True)]


def _emptied(rows: list[Row], strips: list[slice]) -> list[Row]:
    """The rows without their cells in `strips`. A row with nothing left counts as blank."""
    unwanted = {column for strip in strips for column in range(strip.start, strip.stop)}
    kept = []
    follows_blank = False
    for row in rows:
        kinds = "".join(EMPTY if c in unwanted else kind for c, kind in enumerate(row.kinds))
        kinds = kinds.rstrip(EMPTY)
        if kinds:
            cells = ["" if c in unwanted else row.cells[c] for c in range(len(kinds))]
            kept.append(Row(row.line, cells, kinds, row.follows_blank or follows_blank))
        follows_blank = not kinds
    return kept


def _in_words(strip: slice) -> str:
    first = column_letters(strip.start)
    last = column_letters(strip.stop - 1)
    return f"column {first}" if first == last else f"columns {first} to {last}"
