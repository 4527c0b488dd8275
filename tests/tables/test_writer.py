"""Writing tables that a spreadsheet opens safely."""

import openpyxl
import pandas as pd

from reliability.tables.writer import write_csv, write_workbook


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "@SUM(A1)", "-5", "plain"], "x": [-1.5, None, 2, 3]})
    write_csv(frame, tmp_path / "t.csv")
    assert (
        tmp_path / "t.csv"
    ).read_text() == "'=name,x\n'=1+1,-1.5\n'@SUM(A1),\n-5,2.0\nplain,3.0\n"
    write_workbook({"t": frame}, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook("t.xlsx")["t"]
    assert [(c.value, c.data_type) for c in sheet["A"][:2]] == [
        ("=name", "s"),
        ("=1+1", "s"),
    ] and sheet["B3"].value is None


def test_a_workbook_holds_every_kind_of_value(tmp_path):
    frame = pd.DataFrame(
        {
            "number": [0.1 + 0.2, -1e-300, float("nan"), float("inf")],
            "whole": [1, -2, 3, 2**40],
            "verdict": pd.array([True, False, None, True], dtype="boolean"),
            "text": ["=1+1", " a < b & c ", "β\x00\n2", None],
            "mixed": [1, "1", 2.5, True],
        }
    )
    write_workbook({"none": frame[:0], "all": frame}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert list(book["none"].values) == [tuple(frame.columns)]
    assert list(book["all"].values)[1:] == [
        (0.1 + 0.2, 1, True, "=1+1", 1),
        (-1e-300, -2, False, " a < b & c ", "1"),
        (None, 3, None, "β\n2", 2.5),
        (None, 2**40, True, None, True),
    ]
    assert book["all"]["D2"].data_type == "s" and book["all"]["C2"].data_type == "b"
    assert book["all"]["A1"].font.bold and book["all"].freeze_panes == "A2"
