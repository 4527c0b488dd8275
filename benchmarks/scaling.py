"""Time and peak memory at ten times the size, and beside a busy core: python -m benchmarks.scaling

Every case runs in a process of its own, so that its peak memory is its own. To measure only the
growth with the number of coordinates: python -m benchmarks.scaling coordinates
"""

import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np

import reliability as rel


def wind(designs):
    grid = {"thickness": np.linspace(0.2, 0.5, designs // 10), "fc_mean": np.linspace(0.4, 2.5, 10)}
    return rel.load_problem("earth_wind").replace(design=grid)


def wide(count):
    variables = {f"x{i}": rel.Lognormal(mean=1, cov=0.2) for i in range(count)}
    return rel.Problem(variables, f"{count} + 0.8 * sqrt({count}) - ({' + '.join(variables)})")


def series(members):
    variables = {f"r{i}": rel.Lognormal(mean=235, cov=0.15) for i in range(members)}
    margins = [f"{name} - load" for name in variables]
    return rel.Problem(variables | {"load": rel.Normal(mean=100, std=5)}, {"series": margins})


def long_sum(method, count):
    """A vector of lognormals, whose sum curves the surface in every coordinate. β is about 4."""
    variables = {"x": rel.Lognormal(mean=1, cov=0.2, size=count)}
    problem = rel.Problem(variables, f"{count} + 0.8 * sqrt({count}) - sum(x)")
    return partial(method, problem)


def training(rows):
    import surrogates.networks.trainer  # noqa: F401
    from surrogates.data.simulated import from_designs
    from surrogates.learners import Training, mlp
    from surrogates.training.validation import cross_validate, folds_of

    data = from_designs(wind(50), rel.form, rows, False, 0)
    return partial(
        cross_validate, mlp(), data, folds_of(data, 10, 0), Training(epochs=5, patience=None)
    )


def sampled(problem, samples):
    return partial(rel.monte_carlo, problem, samples=samples, compile=False)


CASES = {  # the usual size, and the work at a size
    "Monte Carlo, samples (1,080 seismic designs)": (
        500_000,
        lambda n: sampled(rel.load_problem("earth_seismic"), n),
    ),
    "Monte Carlo, designs (500,000 samples)": (50, lambda n: sampled(wind(n), 500_000)),
    "Monte Carlo, variables (1e6 samples)": (10, lambda n: sampled(wide(n), 10**6)),
    "FORM, designs": (100_000, lambda n: partial(rel.form, wind(n))),
    "FORM, designs, with the problem's construction": (10_000, lambda n: lambda: rel.form(wind(n))),
    "`auto`, designs": (50, lambda n: partial(rel.auto, wind(n))),
    "`auto`, variables": (10, lambda n: partial(rel.auto, wide(n))),
    "`auto`, members of a series": (100, lambda n: partial(rel.auto, series(n))),
    "Training, rows (10 folds, 100 iterations)": (1024, training),
}
COORDINATES = (200, 2000, 20_000)
BY_COORDINATES = {  # with less than the usual effort, so that the table takes about two minutes
    "FORM": rel.form,
    "`auto`, to 3%": partial(rel.auto, target_cov=0.03),
    "`importance`, to 3%": partial(rel.importance, target_cov=0.03),
    "`subset`, 4,000 a level": partial(rel.subset, samples=4000),
    "Monte Carlo, 20,000 samples": partial(rel.monte_carlo, samples=20_000),
}


def measure(case, size):
    command = [sys.executable, "-m", "benchmarks.scaling", case, str(size)]
    return [float(word) for word in subprocess.check_output(command).split()]


def child(case, size):
    if case in CASES:
        (usual, prepare), seconds = CASES[case], 1.5
    else:
        usual, prepare, seconds = 0, partial(long_sum, BY_COORDINATES[case]), 0.5
    prepare(max(usual // 10, 10))()  # first calls load code
    work, times = prepare(size), []
    while sum(times) < seconds:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    print(np.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def by_coordinates():
    print("| Coordinates |", *(f"{count:,}: time, s | Peak, MB |" for count in COORDINATES))
    print("|---|" + "--:|--:|" * len(COORDINATES))
    for case in BY_COORDINATES:
        found = [measure(case, count) for count in COORDINATES]
        cells = [f"{seconds:.2f} | {peak:.0f} |" for seconds, peak in found]
        print(f"| {case} |", *cells, flush=True)


def main():
    print(
        "| Growing | Usual size | Time, s | Peak, MB | At 10×: time, s | Peak, MB | "
        "Usual, beside a busy core |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for case, (usual, _) in CASES.items():
        small, large = measure(case, usual), measure(case, 10 * usual)
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
            try:
                crowded = measure(case, usual)
            finally:
                busy.kill()
        print(
            f"| {case} | {usual:,} | {small[0]:.2f} | {small[1]:.0f} | {large[0]:.2f} | "
            f"{large[1]:.0f} | {crowded[0] / small[0]:.1f}× |",
            flush=True,
        )
    print()
    by_coordinates()


if __name__ == "__main__":
    if sys.argv[1:] == ["coordinates"]:
        by_coordinates()
    elif len(sys.argv) > 1:
        child(sys.argv[1], int(sys.argv[2]))
    else:
        main()
