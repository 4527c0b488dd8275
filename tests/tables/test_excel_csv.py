"""CSV files for Excel, and our own reader on them."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from reliability.tables.reader import read_table
from reliability.tables.writer import write_csv, write_excel_csv
from tests.support import TIE

FRAME = pd.DataFrame(
    {
        "name": ["HEA 1.5; a,b", "=1+1"],
        "β": [-1.234, math.nan],
        "pf": [2.5e-07, 0.5],
        "calls": [1200, 3],
        "meets": [True, None],
    }
)
BOM = b"\xef\xbb\xbf"


def test_the_bytes_of_each_style(tmp_path):
    path = tmp_path / "t.csv"
    plain = 'name,β,pf,calls,meets\n"HEA 1.5; a,b",-1.234,2.5e-07,1200,True\n\'=1+1,,0.5,3,\n'
    write_csv(FRAME, path)
    assert path.read_bytes() == plain.encode()
    write_excel_csv(FRAME, path)
    assert path.read_bytes() == BOM + plain.replace("\n", "\r\n").encode()
    write_excel_csv(FRAME, path, decimal=",")
    european = 'name;β;pf;calls;meets\n"HEA 1.5; a,b";-1,2340;2,5e-07;1200;True\n\'=1+1;;0,5;3;\n'
    assert path.read_bytes() == BOM + european.replace("\n", "\r\n").encode()


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(
    "columns",
    [
        {"σ": [1.234, 5.678, 120.125]},  # each might be a number of thousands
        {"t": [1.125], "β": [3.125]},
        {"fc,cube": [1e-300, 1e22, -0.1 - 0.2], "b; c": [1.0, 2.0, 1 / 3]},
    ],
)
def test_our_reader_gets_every_bit_back(columns, decimal, tmp_path):
    write_excel_csv(pd.DataFrame(columns), tmp_path / "t.csv", decimal)
    table = read_table(tmp_path / "t.csv")
    assert {name: table.numbers(name).tolist() for name in table.columns} == columns


def test_numbers_that_were_passed_through_as_text(tmp_path):
    columns = {"a": ["38.8", ""], "b": ["1,5", "2"], "c": ["1.2", "A.1"], "d": ["1,234", "1"]}
    frame = pd.DataFrame(columns | {"e": [-math.inf, 1.0]})
    for decimal, row in ((",", "38,8;1,5;1.2;1,234;'-inf"), (".", '38.8,1.5,1.2,"1,234",\'-inf')):
        write_excel_csv(frame, tmp_path / "t.csv", decimal)
        assert (tmp_path / "t.csv").read_text("utf-8").splitlines()[1] == row


def test_the_setting(simulate):
    run = (f"problem_file={TIE}", "method=form", "cross_check=false")
    plain = simulate(*run, folder="plain").folder
    european = simulate(*run, "csv=excel_semicolon", folder="european").folder
    for name in json.loads((plain / "run.json").read_bytes())["files"]:
        pd.testing.assert_frame_equal(
            pd.read_csv(european / name, sep=";", decimal=",", encoding="utf-8-sig"),
            pd.read_csv(plain / name),
        )
    betas = [read_table(folder / "results.csv").numbers("beta") for folder in (plain, european)]
    assert np.array_equal(*betas)

    english = simulate(*run, "csv=excel").folder
    assert (english / "results.csv").read_bytes().startswith(BOM + b"area,fy_mean,")
    assert "Did you mean 'excel'" in simulate(*run, "csv=exel").err
