"""Speed beside the peers, after imports: python -m benchmarks.speed [section ...]

Sections: sampling, form, rare, training. Each side runs in turn, several times, and its best time
counts. Rows for CUDA appear by themselves where there is a GPU. Monte Carlo on a grid is in mixed
precision unless a row says otherwise, and its counts are those of float64.
"""

import ctypes
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import torch

import reliability as rel
from benchmarks import peers

WIND = rel.load_problem("earth_wind")
DESIGNS = list(zip(*(column.tolist() for column in WIND.design.values()), strict=True))
DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]
SAMPLES = 500_000


def timed(action):
    started = time.perf_counter()
    action()
    if torch.cuda.is_available():
        torch.cuda.synchronize()
    return time.perf_counter() - started


def race(rounds, ours, theirs, turns=4):
    """The best time of each. Ours are short, so they run several times between the peers' turns."""
    best = dict.fromkeys([*ours, *theirs], np.inf)
    for _ in range(rounds):
        for name, action in [*theirs.items(), *list(ours.items()) * turns]:
            best[name] = min(best[name], timed(action))
    return best


def table(title, best, baseline, unit="s"):
    print(f"\n| {title} | Time, {unit} | Against {baseline} |\n|---|--:|--:|")
    for name, seconds in best.items():
        print(f"| {name} | {seconds:.3g} | {best[baseline] / seconds:.3g}× |", flush=True)


def fused_loop(folder):
    library = Path(folder) / "fused.so"
    flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-fno-math-errno", "-fopenmp"]
    source = Path(__file__).with_name("fused.cpp")
    if (
        not shutil.which("g++")
        or subprocess.run(["g++", *flags, "-shared", "-fPIC", source, "-o", library]).returncode
    ):
        return {}
    strength, density, roof, speed = peers.draw_variables(np.random.default_rng(0), 10_000)
    arrays = [strength, density, roof, speed**2 * 1e-5 / 16.3, *np.array(DESIGNS).T.copy()]
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    sizes = [ctypes.c_long(n) for n in (10_000, SAMPLES // 10_000, len(DESIGNS))]
    count = ctypes.CDLL(str(library)).count
    return {
        "The limit: a fused C++ loop, draws given": partial(
            count, *pointers[:4], *sizes[:2], *pointers[4:], sizes[2]
        )
    }


def sampling():
    ours = {}
    for device in DEVICES:
        run = partial(rel.monte_carlo, WIND, samples=SAMPLES, device=device)
        first = timed(partial(run, compile=True))
        ours[f"betagrad on {device}, eager"] = partial(run, compile=False)
        ours[f"betagrad on {device}, eager, all in float64"] = partial(
            run, compile=False, precision="float64"
        )
        ours[f"betagrad on {device}, compiled and warm (compiling took {first:.0f} s)"] = partial(
            run, compile=True
        )
    theirs = {
        "OpenTURNS": lambda: [peers.openturns_monte_carlo(*design, SAMPLES) for design in DESIGNS],
        "NumPy, a loop over designs": partial(peers.numpy_loop, DESIGNS, SAMPLES),
        "NumPy, shared draws": partial(peers.numpy_shared, DESIGNS, SAMPLES),
    }
    with tempfile.TemporaryDirectory() as folder:
        table(
            "Monte Carlo, 56 designs × 500,000",
            race(4, ours, theirs | fused_loop(folder)),
            "OpenTURNS",
        )
    one = WIND.replace(design={"thickness": 0.2, "fc_mean": 0.4})
    ours = {
        f"betagrad on {d}, {name}": partial(
            rel.monte_carlo, one, samples=SAMPLES, device=d, compile=compiled
        )
        for d in DEVICES
        for name, compiled in (("eager", False), ("compiled and warm", True))
    }
    table(
        "Monte Carlo, one design × 500,000",
        race(30, ours, {"NumPy": partial(peers.numpy_loop, DESIGNS[:1], SAMPLES)}),
        "NumPy",
    )


def form():
    grid = WIND.replace(
        design={"thickness": np.linspace(0.2, 0.5, 100), "fc_mean": np.linspace(0.4, 2.5, 100)}
    )
    ours = {
        f"betagrad on {d}, 10,000 designs with α, γ, δ and η": partial(rel.form, grid, device=d)
        for d in DEVICES
    }
    best = race(
        12, ours, {"OpenTURNS": lambda: [peers.openturns_form(*design) for design in DESIGNS]}
    )
    each = {
        name: 1e6 * s / (len(DESIGNS) if name == "OpenTURNS" else len(grid))
        for name, s in best.items()
    }
    table("FORM, for each design", each, "OpenTURNS", "µs")


def rare():
    ours = {
        f"betagrad on {d}, `{m.__name__}`": partial(m, WIND, device=d)
        for d in DEVICES
        for m in (rel.importance, rel.line_sampling, rel.auto)
    }
    theirs = {"OpenTURNS": lambda: [peers.openturns_importance(*design) for design in DESIGNS]}
    table("56 designs to 1% COV", race(6, ours, theirs), "OpenTURNS")


def training():
    from sklearn.neural_network import MLPRegressor

    import surrogates.networks.trainer  # noqa: F401  (Lightning's import is not timed)
    from surrogates.data.simulated import from_designs
    from surrogates.learners import Training, mlp
    from surrogates.training.scaler import Scaler
    from surrogates.training.validation import cross_validate, folds_of

    widths = [[i, i + 1] for i in range(1, 12)] + [[i, i + 1, i + 2] for i in range(1, 14)]
    data = from_designs(WIND, rel.form, 1024, False, 0)
    folds, r2 = folds_of(data, 10, 0), {}

    def ours(name, device, epochs):
        options = Training(epochs=epochs, patience=6, device=device)
        validation = cross_validate(mlp(architectures=widths), data, folds, options)
        r2[name] = validation.leaderboard()["r2_mean"].max()

    def score(hidden, train, test, tol):
        scaler = Scaler(data.x[train], data.y[train], "minmax", False)
        model = MLPRegressor(
            hidden_layer_sizes=hidden, solver="lbfgs", max_iter=500, tol=tol, random_state=0
        )
        model.fit(scaler.inputs(data.x[train]), scaler.target(data.y[train]))
        return model.score(scaler.inputs(data.x[test]), scaler.target(data.y[test]))

    def theirs(name, tol):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            r2[name] = max(np.mean([score(h, *fold, tol) for fold in folds]) for h in widths)

    peer = "scikit-learn, to 500 iterations"
    loops = {peer: 0.0, "scikit-learn, stopping at its default tolerance": 1e-4}
    # An epoch is 20 iterations, and experiment=compare_architectures has 10.
    stacks = {
        f"betagrad on {d}, to {20 * epochs} iterations": (d, epochs)
        for d in DEVICES
        for epochs in (25, 10, 5)
    }
    best = race(
        2,
        {name: partial(ours, name, *options) for name, options in stacks.items()},
        {name: partial(theirs, name, tol) for name, tol in loops.items()},
        turns=1,
    )
    table("24 architectures × 10 folds", best, peer)
    print("\nBest R²: " + "; ".join(f"{name} {value:.5f}" for name, value in r2.items()))


if __name__ == "__main__":
    for section in sys.argv[1:] or ["sampling", "form", "rare", "training"]:
        {"sampling": sampling, "form": form, "rare": rare, "training": training}[section]()
