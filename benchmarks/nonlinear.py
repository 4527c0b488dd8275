"""Pushover and response history as tensors, against OpenSeesPy.

    python -m benchmarks.nonlinear agreement    # the gaps on seeded structures; about half an hour
    python -m benchmarks.nonlinear speed        # CPU time for each sample, on one thread

A sample's gap is the greatest over its outputs: five points of its push curve, or each peak of
its history. It is measured from OpenSees with converged steps.

For speed, OpenSees gets the quickest of many settings that keeps every checked sample within 1% of
its converged answer, and in a second row within 0.1%. Only hindsight can choose so well. Our time
is that of `Problem.sample` with no settings, so it includes drawing the variables. It is the least
of three runs, and so leaves out compiling.
"""

import math
import os
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import torch

from benchmarks import nonlinear_gaps as gaps
from benchmarks import yielding_structures as make
from benchmarks.opensees_analyses import push
from benchmarks.opensees_twin import Twin, with_values
from reliability.fem.nonlinear.fusion import FUSION

FRAMES = {
    "Steel, hinges": make.hinged_frame,
    "Steel, fibres": make.steel_fibre_frame,
    "Concrete": make.concrete_frame,
    "Concrete, unconfined": make.brittle_frame,
    "Concrete, struts and ties": make.infilled_frame,
}
GEOMETRIES = ("linear", "p_delta", "corotational")
SAMPLES_OF_A_STRUCTURE = 3
REPEATS = 3
LOOPED_SAMPLES = 20
ALLOWED_GAPS = (0.01, 0.001)
UNTUNED_STEPS = (14, 50)  # as many as ours takes, and a usual number for a push curve


def seeded_frame(frame_of, seed, in_space):
    """The seeds take the geometries in turn, and frames of several sizes."""
    bays = (1 + seed % 2, 1) if in_space else (1 + seed // 2 % 3,)
    storeys = 2 if in_space else 2 + seed % 2 + seed // 6 % 2
    return frame_of(seed, bays, storeys), GEOMETRIES[seed % 3]


def frame_pushed(frame_of, in_space, seed):
    frame, geometry = seeded_frame(frame_of, seed, in_space)
    return gaps.push_both(frame, geometry, make.draws(seed, SAMPLES_OF_A_STRUCTURE))


def frame_shaken(frame_of, in_space, seed):
    frame, geometry = seeded_frame(frame_of, seed, in_space)
    case = make.shaken(frame, make.ground_motion(seed, seconds=2.5), 0.7, geometry)
    return gaps.shake_both(case, make.draws(seed, SAMPLES_OF_A_STRUCTURE))


def building_shaken(material, substeps, seed):
    building = make.shear_building(seed, material, storeys=3 + seed % 6)
    case = make.shaken(building, make.ground_motion(seed, seconds=10), 0.4)
    return gaps.shake_both(case, make.draws(seed, SAMPLES_OF_A_STRUCTURE), substeps)


def families():
    """Each one's name, its number of structures, and what compares the structure of a seed."""
    for (name, frame_of), in_space in product(FRAMES.items(), (False, True)):
        name += ", in space" * in_space
        yield f"Pushover: {name}", 6 if in_space else 12, partial(frame_pushed, frame_of, in_space)
    for name, material, substeps in (
        ("Bilinear", "steel", 2 * gaps.SUBSTEPS),
        ("Bouc–Wen", "bouc_wen", gaps.BOUC_WEN_SUBSTEPS),
    ):
        yield f"History: {name} shear building", 12, partial(building_shaken, material, substeps)
    for (name, frame_of), in_space in product(FRAMES.items(), (False, True)):
        name += ", in space" * in_space
        yield f"History: {name}", 3, partial(frame_shaken, frame_of, in_space)


def agreement():
    print("| Family | Samples | Median gap | Greatest | Unfinished: ours | OpenSees' |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, structures, compare in families():
        answers = [compare(seed) for seed in range(structures)]
        found = np.concatenate([answer.gaps() for answer in answers])
        ours = sum(gaps.unfinished(answer.ours).sum() for answer in answers)
        theirs = sum(gaps.unfinished(answer.theirs).sum() for answer in answers)
        sizes = f"{np.nanmedian(found):.3%} | {np.nanmax(found):.3%}"
        print(f"| {name} | {len(found)} | {sizes} | {ours} | {theirs} |", flush=True)


def best_cpu_time(work, repeats=REPEATS):
    """The least of several, with the last answer."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return min(times), answer


def building_in_opensees(keys, folder, substeps, integrator, system):
    """The peaks of the roof and of each storey, from a model of one unknown a floor."""
    analysis = keys["analysis"]
    ground = analysis["ground"]
    floors = list(keys["members"])
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, spring in keys["members"].items():
        ops.node(floor, 0.0, "-mass", keys["masses"][floor])
        ops.uniaxialMaterial("Steel01", floor, spring["strength"], spring["k"], spring["hardening"])
        ops.element(
            "zeroLength", floor, *spring["nodes"], "-mat", floor, "-dir", 1, "-doRayleigh", 1
        )
    ops.rayleigh(analysis["damping"]["mass"], 0.0, analysis["damping"]["stiffness"], 0.0)
    record = ("-dt", analysis["dt"], "-values", *ground["values"])
    ops.timeSeries("Path", 1, *record, "-factor", ground["scale"])
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    files = [str(folder / name) for name in ("roof", "storeys")]
    ops.recorder("EnvelopeNode", "-file", files[0], "-node", floors[-1], "-dof", 1, "disp")
    ops.recorder("EnvelopeElement", "-file", files[1], "-ele", *floors, "deformation")

    ops.system(system)
    ops.numberer("Plain")
    ops.constraints("Plain")
    if integrator == "Newmark":
        ops.test("NormUnbalance", 0.1, 20)  # kN, where the strengths are some hundreds
        ops.algorithm("Newton")
        ops.integrator("Newmark", 0.5, 0.25)
    else:
        ops.algorithm("Linear", "-factorOnce")
        ops.integrator(integrator)
    ops.analysis("Transient")
    failed = ops.analyze((len(ground["values"]) - 1) * substeps, analysis["dt"] / substeps)
    ops.wipe()  # writes the envelopes, whose last line has the largest sizes
    peaks = " ".join(Path(file).read_text("utf-8").splitlines()[-1] for file in files)
    return np.array(peaks.split(), float) * (np.nan if failed else 1)


def tried_settings(loop, converged, steps, others):
    """The CPU time, the gap and the setting of each `loop(steps, *other)` that is worth trying.

    Args:
        loop: Returns its CPU time and its answers.
        steps: Numbers of steps, which rise.
    """
    assert np.isfinite(converged).all()
    tried = []
    for other in others:
        for count in steps:
            seconds, answers = loop(count, *other)
            gap = np.abs(answers / converged - 1).max()
            tried.append((seconds, gap, (count, *other)))
            if gap <= min(ALLOWED_GAPS):
                break
    return tried


def sampled(case, count):
    """Our CPU time for each sample, and the first samples' variables and outputs."""
    problem = case.problem()
    seconds, table = best_cpu_time(lambda: problem.sample(count))
    table = table[:LOOPED_SAMPLES]
    outputs = [key for name in case.keys["outputs"] for key in table if key.split("[")[0] == name]
    return seconds / count, table[list(make.MEANS)].to_dict("records"), table[outputs].to_numpy()


def print_speed(name, ours, our_gap, loop, tried):
    for allowed in ALLOWED_GAPS:
        seconds, gap, setting = min(entry for entry in tried if entry[1] <= allowed)
        theirs = min(seconds, *(loop(*setting)[0] for _ in range(REPEATS))) / LOOPED_SAMPLES
        times = f"{1e3 * ours:.3f} | {1e3 * theirs:.2f} | {theirs / ours:.1f}×"
        chosen = ", ".join(map(str, setting))
        print(f"| {name} | {times} | {our_gap:.2%} | {gap:.2%} | {chosen} |", flush=True)


def building_speed(count=10_000):
    case = make.shaken(make.shear_building(0), make.ground_motion(0, seconds=20), 0.4)
    # About 4% of critical in the first and third modes. OpenSees is spared finding them.
    damping = {"mass": 0.55, "stiffness": 0.0018}
    case = case.changed(
        analysis=case.keys["analysis"] | {"damping": damping},
        outputs={name: case.keys["outputs"][name] for name in ("roof", "deformation")},
    )
    ours, rows, answers = sampled(case, count)
    models = [with_values(case.keys, row | case.constants) for row in rows]

    with tempfile.TemporaryDirectory() as folder:

        def loop(*setting):
            return best_cpu_time(
                lambda: np.array([building_in_opensees(x, Path(folder), *setting) for x in models]),
                repeats=1,
            )

        converged = loop(32, "Newmark", "ProfileSPD")[1]
        others = product(("Newmark", "CentralDifference"), ("ProfileSPD", "BandSPD"))
        tried = tried_settings(loop, converged, (1, 2, 3, 4, 6, 8, 12), others)
        name = "Shear building of 5 storeys, for 20 s"
        print_speed(name, ours, np.abs(answers / converged - 1).max(), loop, tried)


def frame_speed(count=1000):
    frame = make.concrete_frame(0, bays=(3,), storeys=4)
    # A little beyond the peak. Farther on, OpenSees spends most of its time on steps that fail.
    until = 0.02 * frame.height
    case = make.pushed(frame, "p_delta", until)
    FUSION.updates_left = math.inf
    uncompiled, _, _ = sampled(case, count)
    FUSION.updates_left = 0
    ours, rows, answers = sampled(case, count)

    def loop(steps, system, tolerance):
        """Building the model is not timed, since the twin is slower at that than a script."""
        seconds = 0.0
        factors = []
        for row in rows:
            twin = Twin(case.keys, row)
            start = time.process_time()
            curve = push(twin, (case.roof, "ux"), steps, 1, system, tolerance)
            seconds += time.process_time() - start
            factors.append([curve.load_factor(until)])
        return seconds, np.array(factors)

    converged = loop(gaps.PUSH_STEPS, "BandGeneral", 1e-9)[1]
    others = product(("BandGeneral", "ProfileSPD"), (1e-3, 1e-4, 1e-6))
    tried = tried_settings(loop, converged, (2, 3, 4, 5, 7, 10, 14, 20, 30, 50, 100), others)
    name = "Pushover of a concrete frame of 4 storeys and 3 bays"
    our_gap = np.abs(answers / converged - 1).max()
    print_speed(name, ours, our_gap, loop, tried)
    for steps in UNTUNED_STEPS:
        runs = [loop(steps, "BandGeneral", 1e-6) for _ in range(REPEATS)]
        seconds, factors = min(runs, key=lambda run: run[0])
        theirs, gap = seconds / LOOPED_SAMPLES, np.abs(factors / converged - 1).max()
        times = f"{1e3 * ours:.3f} | {1e3 * theirs:.2f} | {theirs / ours:.1f}×"
        print(f"| {name} | {times} | {our_gap:.2%} | {gap:.2%} | {steps}, not tuned |", flush=True)
    print(f"Before its fibres are compiled, the frame takes {1e3 * uncompiled:.1f} ms.")


def speed():
    columns = "betagrad, ms | OpenSeesPy, ms | Ratio | Our gap | Its gap | Its steps and solver"
    print(f"| For each sample | {columns} |\n|---|--:|--:|--:|--:|--:|---|")
    building_speed()
    frame_speed()


if __name__ == "__main__":
    torch.set_num_threads(1)
    ops.logFile(os.devnull, "-noEcho")  # it reports each step that is then cut
    for part in sys.argv[1:] or ("agreement", "speed"):
        {"agreement": agreement, "speed": speed}[part]()
