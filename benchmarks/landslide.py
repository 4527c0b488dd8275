"""The landslide study's frame as tensors, against the shipped OpenSees runs.

    python -m benchmarks.landslide                # every shipped run of the frame as configured
    python -m benchmarks.landslide --runs 32      # the first 32 of each state
    python -m benchmarks.landslide --runs 32 --states intact --opensees 0

A gap is our α over the shipped one, less 1, in percent. A failed run is one with no answer. Times
are CPU seconds for each run, on one thread. OpenSees is timed afresh, on the first few of the same
inputs, and builds its model for each as the study's solver does.
"""

import argparse
import math
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import yaml

from reliability.fem.nonlinear.fusion import FUSION
from reliability.structures.infilled_frame import pushdown
from reliability.structures.infilled_frame.model import STATES
from reliability.structures.infilled_frame.tensor_frame import load_factors
from reliability.studies.landslide.comparisons import gaps_between
from reliability.studies.landslide.evidence import ASSUMPTION, SHIPPED
from reliability.studies.landslide.frame_model import INPUTS

CONFIG = Path(__file__).parents[1] / "conf/study/landslide.yaml"
FRAME = yaml.safe_load(CONFIG.read_text(encoding="utf-8"))["frame"]
WARMING_RUNS = 8  # compile the fibres, and are not timed


def shipped_runs(state, count):
    """The first `count` of a state. A run of another assumption is of another frame."""
    runs = pd.read_csv(SHIPPED / "solver_runs.csv")
    return runs[(runs["state"] == state) & ~runs["purpose"].str.startswith(ASSUMPTION)][:count]


def as_tensors(runs, state):
    """α of each run, and the CPU seconds for each."""
    inputs = {name: torch.tensor(runs[name].to_numpy()) for name in INPUTS}
    start = time.process_time()
    with torch.no_grad():
        alpha = load_factors(FRAME, state, inputs).numpy()
    return alpha, (time.process_time() - start) / len(runs)


def seconds_in_opensees(runs, state):
    """The CPU seconds for each run."""
    if runs.empty:
        return np.nan
    import openseespy.opensees as ops

    ops.logFile(os.devnull, "-noEcho")
    start = time.process_time()
    for run in runs[list(INPUTS)].to_dict("records"):
        pushdown.load_factor(**run, frame=FRAME, state=state)
    return (time.process_time() - start) / len(runs)


def summary(runs, state, timed):
    """One row of the table, for runs that have both engines' α."""
    seconds = {
        "tensor_s": runs["seconds"].mean(),
        "opensees_s": seconds_in_opensees(runs.dropna(subset="alpha")[:timed], state),
    }
    return {"state": state} | gaps_between(runs["tensor"], runs["alpha"]) | seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, help="of each state; by default, all")
    parser.add_argument("--states", nargs="+", choices=STATES, default=STATES)
    parser.add_argument("--opensees", type=int, default=4, help="runs of each state to time")
    parser.add_argument("--csv", type=Path, help="a file for each run's inputs and both answers")
    parser.add_argument("--uncompiled", action="store_true", help="never compile the fibres")
    options = parser.parse_args()
    torch.set_num_threads(1)

    rows, tables = [], []
    for state in options.states:
        runs = shipped_runs(state, options.runs)
        FUSION.updates_left = math.inf if options.uncompiled else 0
        if not options.uncompiled:
            as_tensors(runs[:WARMING_RUNS], state)
        alpha, seconds = as_tensors(runs, state)
        tables.append(runs.assign(tensor=alpha, seconds=seconds))
        rows.append(summary(tables[-1], state, options.opensees))
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format))
    if options.csv:
        pd.concat(tables).to_csv(options.csv, index=False)


if __name__ == "__main__":
    main()
