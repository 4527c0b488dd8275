"""Tables read the same however they were saved, and an ambiguous one is refused."""

import openpyxl
import pytest

import reliability as rel
from reliability.tables.reader import read_table

CLEAN = "wall,thickness,load\nSüd,0.25,1200\nNord,0.3,1450.5\n"
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "semicolons": "wall;thickness;load\nSüd;0,25;1.200\nNord;0,3;1.450,5\n".encode(),
    "declared": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "quoted": 'wall,thickness,load\nSüd,"0,25",1200\nNord,"0,3","1450,5"\n'.encode(),
    "thousands": 'wall,thickness,load\nSüd,0.25,"1,200"\nNord,0.3,"1,450.5"\n'.encode(),
    "title": ("Walls, block A\nExported 2026,,\n\n" + CLEAN).encode(),
    "units": CLEAN.replace("load\n", "load\n-,[m],kN/m2\nDATASTART,,\n").encode(),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "headers": CLEAN.replace("wall,thickness,load", ' WALL ,"Thickness\n[m]", Load (kN),').encode(),
    "footer": (CLEAN + "Total,0.55,2650.5\nChecked on site\n").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(name, tmp_path):
    (tmp_path / "t.csv").write_bytes(SAVED[name])
    table = read_table("t.csv")
    assert table.texts("wall") == ["Süd", "Nord"]
    assert [table.numbers(key).tolist() for key in ("thickness", "load")] == [
        [0.25, 0.3],
        [1200, 1450.5],
    ]


def test_one_column_with_decimal_commas(tmp_path):
    (tmp_path / "t.csv").write_text("Cube tests\n\nstrength\n31,5\n28,25\n30\n")
    assert read_table("t.csv").numbers("strength").tolist() == [31.5, 28.25, 30]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1.234;2\n5;6\n", "line 2, column 'a'.*ambiguous"),
        ("a,b\n1,2\n3 m,4\n5,6\n", "line 3, column 'a': '3 m' is not a number"),
        ("a,b\n,2\n3,4\n", "line 2.*missing"),
        ("a,b\n0,5,2\n3,4\n5,6\n", "3 cells"),
        ("a,a\n1,2\n", "two columns"),
        ("a,b\n", "no rows|unknown column"),
    ],
)
def test_an_ambiguous_file_names_the_cause(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(rel.InputError, match=message):
        read_table("t.csv").numbers("a", complete=True)


def test_a_workbook_with_a_choice_of_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Walls")
    for row in (
        ["Tests of 2026"],
        [],
        [None, "a", "b"],
        [None, "m", "kN"],
        [None, 1, "2,5"],
        [None, 3, 4.5],
    ):
        sheet.append(row)
    book.save("t.xlsx")
    with pytest.raises(rel.InputError, match="several sheets"):
        read_table("t.xlsx")
    assert read_table("t.xlsx", sheet="walls").numbers("b").tolist() == [2.5, 4.5]


@pytest.mark.parametrize("mark", [";", "|"])
def test_another_delimiter_within_the_text_of_a_comma_table(tmp_path, mark):
    rows = [f"Li{mark} Park,{300 + 7 * n % 40},{20.5 + n * n % 11}" for n in range(12)]
    (tmp_path / "t.csv").write_text("\n".join(["Authors,b,fc", *rows]))
    table = read_table(tmp_path / "t.csv")
    assert list(table.columns) == ["Authors", "b", "fc"]
    assert table.numbers("fc").tolist() == [20.5 + n * n % 11 for n in range(12)]
