"""Accuracy and coverage on the reference problems: python -m benchmarks.accuracy [seeds]"""

import statistics
import sys
import time

import reliability as rel
from benchmarks.reference import REFERENCES


def error(result, reference):
    return float(result.pf) / reference.pf - 1


def by_problem():
    print("| Problem | Reference pf | `auto` | Route | Calls | Seconds | With 30,000 calls |")
    print("|---|--:|--:|---|--:|--:|--:|")
    errors = []
    for name, reference in REFERENCES.items():
        started = time.perf_counter()
        full = rel.auto(reference.problem)
        seconds = time.perf_counter() - started
        short = rel.auto(reference.problem, max_calls=30_000)
        errors.append((abs(error(full, reference)), abs(error(short, reference))))
        route = full.method[0] + f" ({full.status[0]})" * (full.status[0] != "ok")
        print(
            f"| {name} | {reference.pf:.3e} | {error(full, reference):+.1%} | {route} | "
            f"{int(full.calls):,} | {seconds:.2f} | {error(short, reference):+.1%} |"
        )
    print(f"\nWithin 5% by default: {sum(e < 0.05 for e, _ in errors)} of {len(errors)}.")
    print(f"Within 10% with 30,000 calls: {sum(e < 0.1 for _, e in errors)} of {len(errors)}.\n")


def coverage(seeds):
    print(
        "| Method | Runs | Intervals that hold the reference | `ok` | Worst `ok` error | "
        "Median calls |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for method in (rel.auto, rel.importance, rel.line_sampling, rel.subset):
        runs = [
            (method(r.problem, seed=seed), r) for r in REFERENCES.values() for seed in range(seeds)
        ]
        held = sum(float(x.pf_low) <= r.pf <= float(x.pf_high) for x, r in runs)
        ok = [abs(error(x, r)) for x, r in runs if x.status[0] == "ok"]
        calls = statistics.median(int(x.calls) for x, _ in runs)
        print(
            f"| `{method.__name__}` | {len(runs)} | {held / len(runs):.1%} | {len(ok)} | "
            f"{max(ok):.1%} | {calls:,.0f} |"
        )


def active_learning():
    import surrogates

    print(
        "\n| `active`, 5 seeds | Median calls | Worst error | Intervals that hold "
        "|\n|---|--:|--:|--:|"
    )
    for name in ("four_branch_6", "undamped_oscillator_0p6"):
        reference = REFERENCES[name]
        runs = [surrogates.active(reference.problem, seed=seed) for seed in range(5)]
        worst = max(abs(error(x, reference)) for x in runs)
        held = sum(float(x.pf_low) <= reference.pf <= float(x.pf_high) for x in runs)
        print(
            f"| {name} | {statistics.median(int(x.calls) for x in runs)} | {worst:.1%} | {held} |"
        )


if __name__ == "__main__":
    by_problem()
    coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    active_learning()
