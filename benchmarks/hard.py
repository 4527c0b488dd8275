"""Right, flagged and wrong answers on hard problems: python -m benchmarks.hard [cases] [method ...]

Each answer is added to outputs/hard.csv as it comes, and one that is already there is not made
again. Delete that file to start afresh.
"""

import csv
import sys
from pathlib import Path

import pandas as pd

import reliability as rel
import surrogates
from benchmarks.hard_problems import FORMS, HardProblem, hard_problem

FILE = Path("outputs/hard.csv")
COLUMNS = (
    "method",
    "seed",
    "form",
    "summary",
    "exact",
    "pf",
    "low",
    "high",
    "unseen",
    "calls",
    "route",
    "status",
)
METHODS = {
    "auto": rel.auto,
    "importance": rel.importance,
    "line": rel.line_sampling,
    "subset": rel.subset,
    "active": surrogates.active,
}

# An `ok` answer is right within this share of pf. `subset` has no target and errs by about a
# tenth, so it is held to its own interval, doubled: about four standard errors.
TOLERANCE = {"auto": 0.05, "importance": 0.05, "line": 0.05, "active": 0.1}
ACTIVE_MEMBERS = 4  # a Gaussian process is for few variables


def problem_for(method: str, seed: int) -> HardProblem:
    return (
        hard_problem(seed, most_members=ACTIVE_MEMBERS)
        if method == "active"
        else hard_problem(seed)
    )


def solved(method: str, seed: int, case: HardProblem) -> dict:
    """One row of the file."""
    result = METHODS[method](case.problem, seed=seed)
    numbers = (
        result.pf,
        result.pf_low,
        result.pf_high,
        result.diagnostics["pf_unseen"],
        result.calls,
    )
    stated = (method, seed, case.form, case.summary, case.pf)
    values = (*stated, *(number.item() for number in numbers), result.method[0], result.status[0])
    return dict(zip(COLUMNS, values, strict=True))


def outcome(row) -> str:
    """right, flagged or wrong."""
    if row["status"] != "ok":
        return "flagged"
    pf, exact = row["pf"], row["exact"]
    if row["method"] == "subset":
        is_right = row["low"] ** 2 / pf <= exact <= row["high"] ** 2 / pf
    else:
        is_right = abs(pf / exact - 1) <= TOLERANCE[row["method"]]
    return "right" if is_right else "wrong"


def run(method: str, seeds: range) -> None:
    """Add the answers that the file lacks."""
    if not FILE.exists():
        FILE.parent.mkdir(exist_ok=True)
        FILE.write_text(",".join(COLUMNS) + "\n")
    done = pd.read_csv(FILE)
    for seed in sorted(set(seeds) - set(done["seed"][done["method"] == method])):
        row = solved(method, seed, problem_for(method, seed))
        with FILE.open("a", newline="") as file:
            csv.DictWriter(file, COLUMNS).writerow(row)


def report() -> None:
    rows = pd.read_csv(FILE)
    rows["outcome"] = rows.apply(outcome, axis=1)
    print("| Method | Form | Cases | Right | Flagged | Wrong `ok` | `ok` intervals that hold |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for method in METHODS:
        for form in FORMS:
            some = rows[(rows["method"] == method) & (rows["form"] == form)]
            if len(some):
                counts = [(some["outcome"] == word).sum() for word in ("right", "flagged", "wrong")]
                ok = some[some["status"] == "ok"]
                held = ((ok["low"] <= ok["exact"]) & (ok["exact"] <= ok["high"])).mean()
                cells = (f"`{method}`", form, len(some), *counts, f"{held:.0%}")
                print("| " + " | ".join(map(str, cells)) + " |")
    wrong = rows[rows["outcome"] == "wrong"]
    if len(wrong):
        within = (wrong["exact"] <= wrong["high"] + wrong["unseen"]).sum()
        print(
            f"\nIn {within} of the {len(wrong)} wrong ones, what is missing is within pf_unseen.\n"
        )
        shown = wrong.assign(ratio=wrong["pf"] / wrong["exact"])
        print(shown[["method", "seed", "form", "summary", "exact", "ratio"]].to_string(index=False))


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for name in sys.argv[2:] or ["auto"]:
        run(name, range(cases))
    report()
