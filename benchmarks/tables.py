"""The time to read a table, as its rows grow. Run it as `python -m benchmarks.tables`."""

import tempfile
import time
from pathlib import Path

import numpy as np

from reliability.tables.reader import read_table

ROWS = (10_000, 100_000, 1_000_000)


def write_sheet(path: Path, rows: int) -> None:
    """A laboratory's sheet: a title, units, labels, three columns of numbers and their means."""
    values = np.random.default_rng(0).normal(40, 4, (rows, 3)).round(2)
    lines = ["Tests", "", "Specimen,a,b,c", ",mm,mm,kN"]
    lines += [f"S{row},{a},{b},{c}" for row, (a, b, c) in enumerate(values)]
    lines.append("Mean," + ",".join(f"{mean:.3f}" for mean in values.mean(0)))
    path.write_text("\n".join(lines), encoding="utf-8")


def main() -> None:
    """Print the time to find the table and to read one column of it."""
    print("| Rows | Time, s | For each row, µs |\n|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sheet.csv"
        for rows in ROWS:
            write_sheet(path, rows)
            start = time.perf_counter()
            values = read_table(path, wanted=["c"]).numbers("c")
            seconds = time.perf_counter() - start
            assert len(values) == rows
            print(f"| {rows:,} | {seconds:.2f} | {1e6 * seconds / rows:.0f} |")


if __name__ == "__main__":
    main()
