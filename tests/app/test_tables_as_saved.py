"""What was passed over in a table, or is in doubt, reaches the terminal and the report."""

import html
import unicodedata
from pathlib import Path

import openpyxl
import pytest

import reliability as rel
from tests.support import ROOT

SHEET = ROOT / "examples" / "cube_sheet.csv"
QUICK = ("model=linear", "rivals=[]", "cv.folds=3")
COLUMN = """
variables: {load: {dist: normal, mean: 600, std: 50}}
design_table: sections.csv
limit_state: iz - load
"""


def page(ran):
    return html.unescape((ran.folder / "report.html").read_text("utf-8"))


def test_a_fit_stops_at_a_code_and_then_says_what_it_left_out(simulate):
    fit = (f"fit.table={SHEET}", "fit.column=Festigkeit", "fit.families=[normal]")
    stopped = simulate(*fit)
    assert stopped.status == 2 and "fit.missing=[-999]" in stopped.err

    ran = simulate(*fit, "fit.missing=[-999]", report=True)
    assert "the 12 values" in ran.out and "mean: 40.1333" in ran.out
    manual = (ROOT / "docs" / "tables.md").read_text("utf-8")
    for line in manual.split("```text\n")[1].split("```")[0].splitlines():
        assert line in ran.err and line in page(ran)


def test_a_zero_among_gusts_gets_a_warning(simulate):
    Path("t.csv").write_text("gust\n31\n28\n0\n35\n26\n30\n33\n27\n29\n40\n")
    assert "Line 4, column 'gust': 0 lies far" in simulate("fit.table=t.csv").out


def test_a_header_in_another_case(simulate):
    Path("sections.csv").write_text("Profile,Iz [cm4]\nHEA 160,616\nHEA 180,925\n")
    Path("column.yaml").write_text(COLUMN)
    ran = simulate("problem_file=column.yaml", "method=form", report=True)
    warning = "'iz' was read from the column 'Iz [cm4]', whose letter case differs"
    assert warning in ran.out and warning in page(ran)
    assert ran.table()["Iz [cm4]"].tolist() == ran.table()["iz"].tolist() == [616, 925]
    with pytest.warns(UserWarning, match="letter case"):
        rel.load_problem("column.yaml")


def test_two_names_that_differ_in_case_get_their_own_columns():
    Path("t.csv").write_text("D [mm],d [mm]\n300,260\n400,350\n")
    problem = rel.Problem({"u": rel.Normal(mean=0, std=1)}, "D - d - u", design_table="t.csv")
    assert problem.design["D"].tolist() == [300, 400] and problem.design["d"].tolist() == [260, 350]


def test_merged_cells_are_groups_in_training_and_count_once_in_a_fit(train, simulate):
    book = openpyxl.Workbook()
    book.active.append(["source", "fc", "b", "V"])
    for row in range(40):
        shared = [f"Lab {row // 4}", 30 + row // 4] if row % 4 == 0 else [None, None]
        book.active.append([*shared, 200 + 7 * row % 90, 100 + 3 * row + row % 3])
    for top in range(2, 42, 4):
        book.active.merge_cells(f"A{top}:A{top + 3}")
        book.active.merge_cells(f"B{top}:B{top + 3}")
    book.active["G9"] = "check against the book"
    book.save("t.xlsx")

    ran = train("data.table=t.xlsx", "data.target=V", "data.group=source", *QUICK, report=True)
    assert "40 rows" in ran.out and "cell G9" in ran.err and "cell G9" in page(ran)
    assert "the 10 values" in simulate("fit.table=t.xlsx", "fit.column=fc", "fit.tail=lower").out


@pytest.mark.parametrize("notes", [[""] * 6, ["", "", "7", "", "", ""], ["cracked", *[""] * 5]])
def test_an_empty_column_costs_no_rows(notes, train):
    lines = [f"{n},{2 * n + n % 2 / 9},{note}" for n, note in enumerate(notes)]
    Path("t.csv").write_text("\n".join(["a,y,Notes", *lines]))
    ran = train("data.table=t.csv", "data.target=y", *QUICK)
    assert "6 rows" in ran.out and "mostly empty, and not used: 'Notes'" in ran.out


def test_spellings_of_a_category(train):
    shapes = ["évasé", unicodedata.normalize("NFD", "évasé"), "flanged", "flangd", "Flanged"]
    lines = [f"{n},{shapes[n % 5]},{n + n % 7}" for n in range(30)]
    Path("t.csv").write_text("\n".join(["a,shape,y", *lines]), encoding="utf-8")
    ran = train("data.table=t.csv", "data.target=y", *QUICK)
    assert "may be one category: 'flanged' and 'flangd'." in ran.out
    assert "are one category: 'flanged' and 'Flanged'." in ran.out
    predicted = train(f"predict.model={ran.folder / 'model'}", "predict.table=t.csv", folder="new")
    assert set(predicted.table("predictions")["status"]) == {"ok"}
    assert (ran.folder / "model" / "model.json").read_text("utf-8").count("vas") == 1


@pytest.mark.filterwarnings("error::reliability.errors.InputWarning")
def test_a_catalogue_may_go_on_with_another_series():
    sizes = [(100, 18.7), (120, 22.7), (140, 26.7), (150, 34.2), (160, 38.3), (180, 54.4)]
    rows = [f"SHS {b} hot,{area}" for b, area in sizes] + ["SHS 120 cold,18.2", "SHS 150 cold,28.4"]
    Path("t.csv").write_text("\n".join(["Section,A", *rows]))
    assert len(rel.Problem({"u": rel.Normal(mean=0, std=1)}, "A - u", design_table="t.csv")) == 8
