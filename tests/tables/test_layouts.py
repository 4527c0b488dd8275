"""Sheets as laboratories and archives lay them out give the numbers of the clean table."""

import statistics

import numpy as np
import openpyxl
import pytest

import reliability as rel
from reliability.tables.reader import read_table

VALUES = [42.4, 36.6, 50.3, 41.9, 46.8, 40.3, 38.6, 41.2, 46.2, 38.1, 38.5, 38.2]
MEAN = statistics.mean(VALUES)
STD = statistics.stdev(VALUES)
NAMES = [
    "Ash",
    "Birch",
    "Cedar",
    "Elm",
    "Fir",
    "Larch",
    "Lime",
    "Maple",
    "Oak",
    "Pine",
    "Teak",
    "Yew",
]


def rows(form, values=VALUES, start=1):
    return "".join(form.format(n=n, x=x) + "\n" for n, x in enumerate(values, start))


CUBES = "Cube,fc\n" + rows("C{n},{x}")
PLAIN = rows("{x}")
NAMED = "Cube,fc\n" + "".join(f"{name},{x}\n" for name, x in zip(NAMES, VALUES, strict=True))


def read(text, name="fc", **options):
    with open("t.csv", "w", encoding="utf-8") as file:
        file.write(text)
    table = read_table("t.csv", wanted=[name], **options)
    return table, table.numbers(name or next(iter(table.columns))).tolist()


def said(table):
    return " ".join(table.remarks.notes + table.remarks.warnings)


def by_threes():
    text = "Cube,fc\n"
    for start in range(0, 12, 3):
        group = VALUES[start : start + 3]
        text += rows("C{n},{x}", group, start + 1) + f"Średnia,{statistics.mean(group):.1f}\n"
    return text


LAYOUTS = {
    "statistics": CUBES + "Mean,41.59\nStd dev,4.20\n",
    "in Chinese": CUBES + "平均值,41.6\n标准差,4.2\n变异系数,10.1%\n",
    "extremes alone": CUBES + "Kleinstwert,36.6\nGrößtwert,50.3\n",
    "with a fractile": CUBES + "Moyenne,41.6\n5% fractile,34.7\nn,12\n",
    "labels with digits": CUBES + "Media (n=12),41.59\n",
    "with no label": CUBES + ",41.6\n",
    "under names": NAMED + "Keskiarvo,41.59\n",
    "under years": "year,fc\n" + rows("{n},{x}", start=1990) + "Mittel,41.6\n",
    "under one column": "fc\n" + PLAIN + "\n41.59\n4.20\n",
    "a sum under one column": "fc\n" + PLAIN + "499.1\n",
    "a label beside its value": "n,age,fc\n" + rows("{n},28,{x}") + ",Medel,41.6\n",
    "a value beside its label": "n,age,fc\n" + rows("{n},28,{x}") + "\nMedel:,41.6\n",
    "a table of statistics": CUBES + "\nStatistic,fc\nGemiddelde,41.6\nSpreiding,4.2\n",
    "statistics first": "Cube,fc\nMittel,41.6\n" + rows("C{n},{x}"),
    "subtotals": by_threes(),
    "subtotals and a total": by_threes() + "Razem,41.59\n",
    "Excel's subtotals": "mix,fc\n"
    + "".join(
        rows(f"{mix},{{x}}", group) + f"{mix} Average,{statistics.mean(group):.1f}\n"
        for mix, group in enumerate([VALUES[:4], VALUES[4:8], VALUES[8:]], 1)
    ),
    "under letters": "id,fc\n" + "".join(map("{},{}\n".format, "ABCDEFGHIJKL", VALUES)) + "m̄,41.6",
    "signatures": CUBES + "\nChecked by,the laboratory\n",
    "settings above": "Age,28\nTemperature,20\nRate,0.6\n" + CUBES,
    "settings in words": "Client,City works\nSite,North\n" + CUBES,
    "comments": "# cubes, invented\n#\n" + CUBES.replace("C7,", "# second day, 2 presses\nC7,"),
    "formats": "gauge\tdate\tfc\n8s\t10d\t8n\n" + rows("G7\t1990-04-{n:02}\t{x}"),
    "scaled units": "m,ratio,fc\n1000 kg,1,MPa\n" + rows("{n}.5,0.{n},{x}"),
    "column numbers": "Cube,age,fc\n1,2,3\n" + rows("C{n},28,{x}"),
    "repeated names": "id,d,n,d,fc\nID,[mm],[],[mm],[MPa]\nDATASTART,,,,\n"
    + rows("C{n},1{n},4,{n},{x}"),
    "a header of two rows": "Cube,Results,\n,mass,fc\n" + rows("C{n},8.{n},{x}"),
    "a header again": CUBES.replace("C7,", "Cube,fc\nC7,"),
    "a subheading": CUBES.replace("C7,", "\nSecond day\nC7,"),
    "a note beside": CUBES.replace("50.3", "50.3,,see the book"),
    "figures beside": CUBES.replace("fc\n", "fc,,Mean,41.59\n").replace("42.4", "42.4,,SD,4.2"),
    "a longer table beside": "fc,,t,F\n" + rows("{x},,{n},{n}") + rows(",,1{n},{n}"),
    "a table below": "Summary\n,fc,Span\n,(MPa),(mm)\n"
    + rows("{n},{x},600")
    + ",,\nCurve 1\n,Time,Travel,Load\n,(s),(mm),(kN)\n"
    + rows(",{n},0.{n},{x}"),
    "a table of like shape below": CUBES + "\nCube,mass\nC1,8.1\nC2,8.3\n",
    "a table above": "Mix,cement\nA,320\nB,340\n\n" + CUBES,
    "spaces": "Cube no.   fc (MPa)\n" + rows("{n:>5}      {x}"),
    "NumPy's header": "# cubes of one day\n# n fc\n" + rows("{n} {x}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_clean_values_and_says_what_it_left(name):
    table, values = read(LAYOUTS[name])
    assert values == VALUES
    assert name == "spaces" or "Passed over" in said(table) or "Left out" in said(table)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (PLAIN, None),
        (PLAIN.replace(".", ","), None),
        (rows("{n},{x}"), "B"),
        (rows("C{n};{x}").replace(".", ","), "B"),
        ("Cubes of one day\n" + rows("{n}  {x}", start=1990), "B"),
        (rows("C{n},{x}") + "Mean,41.59\n", "B"),
    ],
)
def test_a_table_with_no_header(text, name):
    table, values = read(text, name)
    assert values == VALUES and "no header" in said(table)


def test_a_stated_header_of_numbers_costs_no_other_row():
    table, values = read("24\n21\n24\n27\n24\n", None, header_row=1)
    assert values == [21, 24, 27, 24] and "header_row=0" in said(table)
    assert read("24\n21\n24\n", None, header_row=0)[1] == [24, 21, 24]


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (CUBES + "Kennwert,33.3\n", "line 14 .*last_row=13", {"last_row": 13}),
        (NAMED + "Keskiarvo,41.6\n", "line 14 .*equals the mean", {"last_row": 13}),
        (CUBES + "\nSeries B\nCube,fc\nD1,61\nD2,63\n", "header_row=1, ", {"header_row": 1}),
        (
            CUBES.replace("C7,", f"Mittel,{statistics.mean(VALUES[:6]):.2f}\nC7,"),
            r"skip_rows=\[8\]",
            {"skip_rows": [8]},
        ),
        ("n,m,fc\n1,2,3\n" + rows("{n},8.{n},{x}"), "first_row=3", {"first_row": 3}),
        ("fc\n" + PLAIN + "\nmass\n8.1\n8.3\n", "line 15.*last_row=14", {"last_row": 13}),
    ],
)
def test_a_doubt_stops_with_the_option_that_settles_it(text, message, options):
    with pytest.raises(rel.InputError, match=message):
        read(text)
    assert read(text, **options)[1] == VALUES


def test_last_row_keeps_a_row_and_joins_tables():
    assert read(CUBES + "Spare,33.3\n", last_row=14)[1] == [*VALUES, 33.3]
    two = CUBES + "\nSeries B\nCube,fc\nD1,61\nD2,63\n"
    assert read(two, last_row=18)[1] == [*VALUES, 61, 63]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CUBES.replace("C7,38.6", "\nC7,damaged"), "line 9, column 'fc': 'damaged'"),
        (CUBES.replace("42.4", "42.4 MPa"), "line 2, column 'fc'"),
        ("fc\n<20\n" + PLAIN, "line 2, column 'fc'"),
        ("fc\n" + PLAIN + ">60\n", "line 14, column 'fc'"),
        ("n age fc\n1 28 42.4\n2 36.6\n3 28 50.3\n4 28 41.9\n", "line 3 .*more or fewer cells"),
        ("fc\n" + PLAIN + "21.0 (honeycombed)\n", "line 14, column 'fc'"),
        ("id fc\n" + rows("C{n} {x}") + "C13 21.0 chipped\n", "line 14 .*more or fewer cells"),
        ("id;fc\n1.1;2,250\n1.2;2,310\n", "ambiguous"),
        ("id\tfc\nA\t1.250\nB\t1.310\nC\t980\n", "ambiguous"),
        ("fc, MPa\n" + PLAIN.replace(".", ","), "one number or two cells"),
        ("Cube,28\n" + rows("C{n},{x}"), "may be a header or data"),
    ],
)
def test_no_row_is_lost_or_shifted_in_silence(text, message):
    with pytest.raises(rel.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        CUBES + "C13,41.59\n",
        "name,fc\nthin,100\nusual,200\nthick,300\n",
        "b,fc\n0.2,0.3\n0.2,0.4\n0.3,0.3\n0.3,0.4\n0.25,0.35\n",
        "fc\n1\n2\n3\n4\n10\n",
        "year,fc\n" + rows("{n},{x}", start=1990) + "2002,41.59\n",
        "fc\n" + PLAIN + "50.3\n36.6\n",
    ],
)
def test_a_real_row_that_equals_a_statistic_is_kept(text):
    assert len(read(text)[1]) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("id,fc\n" + rows("{n},{x}") + "R1,36.6\nR2,22.0\n", [36.6, 22.0]),
        (CUBES + "C4a,36.6\nTotal,535.7\n", [36.6]),
        (
            "batch,fc\n" + rows("{n},{x}") + ",38.35\n13,40.1\n,39.0\n,41.5\n",
            [38.35, 40.1, 39, 41.5],
        ),
    ],
)
def test_late_specimens_are_kept(text, added):
    assert read(text)[1] == [*VALUES, *added]


def test_a_retest_under_the_mean_stops_a_fit_and_is_kept_among_designs():
    text = CUBES + "Mean,41.59\nRetest,22.1\n"
    with pytest.raises(rel.InputError, match=r"last_row=15 and skip_rows=\[14\]"):
        read(text)
    assert read(text, last_row=15, skip_rows=[14])[1] == [*VALUES, 22.1]
    table, values = read(text, is_sample=False)
    assert values == [*VALUES, 22.1] and "Retest" in table.remarks.warnings[0]


def test_real_rows_with_odd_labels_or_gaps_are_never_lost_in_silence():
    rng = np.random.default_rng(0)
    for _ in range(150):
        values = rng.normal(31, 3, 12).round(rng.integers(2)).tolist()
        gaps = [f"{n // 3 + 1 if n % 3 == 0 else ''},{x}\n" for n, x in enumerate(values)]
        control = f"Control,{values[0]}\n" + rows("FA{n}0,{x}", values[1:])
        late = rows("{n},{x}", values[:9]) + rows("R{n},{x}", values[9:])
        for text in ("".join(gaps), control, late):
            try:
                table, found = read("id,fc\n" + text)
            except rel.InputError:
                continue
            assert found == values or table.remarks.warnings, text


def test_names_that_repeat():
    text = "d,d,Drift,Drift,e,e\nmm,mm,[mm],[%],,\n1,2,30,1.5,7,7\n3,4,40,2.5,8,8\n"
    table, values = read(text, "Drift [%]")
    assert values == [1.5, 2.5] and table.numbers("e").tolist() == [7, 8]
    assert table.numbers("d_2").tolist() == [2, 4]
    for name in ("d", "Drift"):
        with pytest.raises(rel.InputError, match="ambiguous"):
            table.numbers(name)


def test_letter_case_is_forgiven_last():
    table, values = read("D,d [mm],Iz\n1,2,3\n4,5,6\n", "d")
    assert values == [2, 5] and not table.remarks.warnings
    assert table.numbers("iz").tolist() == [3, 6] and "letter case" in said(table)


@pytest.mark.parametrize("code", [-999, -9999, -99.9, -1, 999.9, 9999, 99, -32768, 1e20])
def test_a_code_stops_until_it_is_stated(code):
    text = CUBES.replace("C7,", f"C0,{code}\nC7,") + "Mean,41.59\n"
    with pytest.raises(rel.InputError, match="line 8, column 'fc'.*missing="):
        read(text)
    values = np.array(read(text, missing=[code])[1])
    assert values[~np.isnan(values)].tolist() == VALUES
    assert code in read(text, not_missing=[code])[1]


def test_a_second_code_still_stops_and_a_word_may_be_one():
    text = CUBES + "C13,-999\nC14,9999\nC15,broken\n"
    with pytest.raises(rel.InputError, match=r"missing=\[-999,9999,broken\]"):
        read(text, missing=[-999, "broken"])
    assert np.isnan(read(text, missing=[-999, 9999, "Broken"])[1]).sum() == 3


def test_a_number_like_a_code_among_the_others_is_a_value():
    table, values = read("fc\n850\n999\n1200\n1430\n760\n")
    assert 999 in values and not said(table)


def test_greek_headers_in_east_asian_code_pages(tmp_path):
    for page in ("gbk", "cp932", "cp949"):
        (tmp_path / "t.csv").write_bytes("ρ,σn,τ\n1.5,2,3\n4,5,6\n".encode(page))
        assert list(read_table("t.csv").columns) == ["ρ", "σn", "τ"]


def test_a_workbook_with_merged_cells_a_hidden_row_and_a_bare_formula():
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (
        ["Shear tests"],
        ["Lab", "Section", None, "V", "ratio"],
        [None, "b", "d"],
        ["North", 200, 300, 81, "=D4/B4"],
        [None, 250, None, 92, "=D5/B5"],
        ["South", 300, 400, 150, "=D6/B6"],
    ):
        sheet.append(row)
    for cells in ("A1:E1", "A2:A3", "B2:C2", "D2:D3", "E2:E3", "A4:A5", "C4:C5"):
        sheet.merge_cells(cells)
    sheet.row_dimensions[5].hidden = True
    book.save("t.xlsx")

    table = read_table("t.xlsx", wanted=["V"])
    assert table.texts("Lab") == ["North", "North", "South"]
    assert table.numbers("d").tolist() == [300, 300, 400]
    assert table.is_copy("d").tolist() == [False, True, False]
    assert "hides were read too: 5" in said(table)
    with pytest.raises(rel.InputError, match="line 4, column 'ratio'.*no saved value"):
        table.numbers("ratio")
