"""A clean table, decorated in random ways at once, gives the same numbers or a clear refusal."""

import csv
import random
import statistics

import numpy as np
import openpyxl

import reliability as rel
from reliability.tables.reader import read_table

LABELS = {
    statistics.mean: ["Mean", "Mittelwert", "平均", "Среднее", "x̄", "Ort."],
    statistics.stdev: ["s", "Écart-type", "Desv. típica"],
    sum: ["Σ", "Summa"],
    max: ["Max", "Största"],
}


def clean_table(rng):
    """Its header and its columns of numbers; the last is the one that is asked for."""
    count = rng.randint(6, 40)
    names = [*rng.sample(["b", "Höhe", "age", "ρ"], rng.randint(0, 3)), "Peak load"]
    columns = []
    for _ in names:
        centre = rng.choice([0.5, 30, 400])
        digits = 3 if centre < 1 else rng.randint(0, 2)
        columns.append([round(rng.gauss(centre, 0.15 * centre), digits) for _ in range(count)])
    return names, columns


def decorated(rng, names, columns):
    """The rows of a sheet, the options that its user would state, and the values to expect."""

    def maybe():
        return rng.random() < 0.35

    count = len(columns[0])
    labels = rng.choice([[f"S-{n + 1}" for n in range(count)], list(range(1980, 1980 + count))])
    body = [[label, *values] for label, *values in zip(labels, *columns, strict=True)]
    header = ["Test", *names]
    options = {}

    if maybe():
        code = rng.choice([-999, 99999, "n/a"])
        label = "S-0" if isinstance(labels[0], str) else 1979
        body.insert(rng.randrange(count), [label, *[code] * len(names)])
        if maybe() or maybe():
            options["missing"] = [code]
    under = []
    if maybe():
        under.append(["", *(rng.choice(["[mm]", "kN", "10^3 N", "1/s"]) for _ in names)])
    if maybe():
        under.append(["DATASTART"])
    if maybe():
        body.insert(rng.randrange(1, count), rng.choice([[], header]))
    if maybe():
        body += [[]] * maybe()
        for function in rng.sample(list(LABELS), rng.randint(1, 3)):
            digits = rng.randint(2, 4)
            values = [round(function(column), digits) for column in columns]
            body.append([rng.choice(LABELS[function]), *values])
    rows = [header, *under, *body]

    width = len(header)
    if maybe():
        extra = rng.choice([["Notes", ""], ["Test", "x"]])
        rows = [_beside(row, width, extra[row is not header]) if row else row for row in rows]
        width += 1
    if maybe():
        for note in rng.choice([["see the book"], [17.5, 3]]):
            line = rng.randrange(len(rows))
            rows[line] = _beside(rows[line][: width + 1], width + 1, note)
    if maybe():
        rows += [[], ["Checked by the laboratory"]]
    if maybe():
        rows += [[], ["Curve"], ["Time", "Travel", "Force"], ["s", "mm", "N"]]
        rows += [[step / 2, step / 8, 4.1 * step] for step in range(rng.randint(2, 60))]
    if maybe():
        rows = [["Operator", "JS"], ["Temperature", 20], *[[]] * maybe(), *rows]
    if maybe():
        rows = [["Tests of series 3, 2026"], *[[]] * maybe(), *rows]
    if maybe():
        rows = [["", *row] for row in rows]
    return rows, options


def _beside(row, column, cell):
    return [*row, *[""] * (column - len(row)), cell]


def save(rng, rows):
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save("t.xlsx")
        return "t.xlsx"
    delimiter = rng.choice(",;\t")
    mark = "." if delimiter == "," else rng.choice(".,")
    width = max(map(len, rows)) * (rng.random() < 0.5)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    with open("t.csv", "w", encoding=encoding, newline="") as file:
        for row in rows:
            cells = [f"{c:.10g}".replace(".", mark) if isinstance(c, float) else c for c in row]
            csv.writer(file, delimiter=delimiter).writerow(cells + [""] * (width - len(row)))
    return "t.csv"


def outcome(seed):
    rng = random.Random(seed)
    names, columns = clean_table(rng)
    rows, options = decorated(rng, names, columns)
    try:
        values = read_table(save(rng, rows), wanted=["Peak load"], **options).numbers("Peak load")
    except rel.InputError as error:
        assert "line" in str(error), (seed, error)
        return "a code" if "looks like a code" in str(error) else f"refused: {error}"
    assert values[~np.isnan(values)].tolist() == columns[-1], seed
    return "read"


def test_a_decorated_table_is_never_misread_and_seldom_refused():
    outcomes = [outcome(seed) for seed in range(400)]
    assert sum(one.startswith("refused") for one in outcomes) < 0.03 * len(outcomes)
    assert outcomes.count("read") > 0.8 * len(outcomes)
