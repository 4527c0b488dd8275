"""One case through `Problem.evaluate` and through its twin in OpenSeesPy, side by side."""

from dataclasses import dataclass

import numpy as np

from benchmarks.opensees_analyses import push, shake
from benchmarks.opensees_twin import Twin
from benchmarks.yielding_structures import pushed

# Where the push curves are compared, as drifts of the roof: from before yield to beyond the peak.
DRIFTS = (0.003, 0.006, 0.01, 0.02, 0.04)
# OpenSees' steps. Doubling them moves its answers by less than 0.1% or so.
PUSH_STEPS = 400
SUBSTEPS = 8
BOUC_WEN_SUBSTEPS = 64  # OpenSees integrates that material to the first order only


@dataclass
class Answers:
    """By output, [samples, entries]. A sample that a side did not finish is NaN."""

    ours: dict
    theirs: dict

    def gaps(self):
        """The greatest relative gap in each sample, over what both sides reached, [samples]."""
        return np.fmax.reduce(np.hstack(list(self.gaps_by_output().values())), axis=1)

    def gaps_by_output(self):
        return {name: np.abs(self.ours[name] / self.theirs[name] - 1) for name in self.theirs}


def unfinished(outputs):
    """A mask, [samples]."""
    return np.isnan(np.hstack(list(outputs.values()))).any(axis=1)


def evaluated(problem, samples):
    """Every quantity of a problem at all the samples, which go in one batch."""
    return problem.evaluate(**{name: [x[name] for x in samples] for name in samples[0]})


def push_both(frame, geometry, samples, steps=PUSH_STEPS):
    """The greatest load factor up to each of the `DRIFTS`."""
    distances = [drift * frame.height for drift in DRIFTS]
    case = pushed(frame, geometry, until="reach")
    ours = evaluated(case.problem(design={"reach": distances}), samples)["factor"]
    ours = ours.numpy(force=True).reshape(len(distances), -1).T
    theirs = []
    for values in samples:
        curve = push(Twin(case.keys, values | {"reach": distances[-1]}), (case.roof, "ux"), steps)
        theirs.append([curve.load_factor(distance) for distance in distances])
    return Answers({"factor": ours}, {"factor": np.array(theirs)})


def our_peaks(case, samples):
    outputs = evaluated(case.problem(), samples)
    return {
        name: outputs[name].numpy(force=True).reshape(len(samples), -1)
        for name in case.keys["outputs"]
    }


def their_peaks(case, samples, substeps=SUBSTEPS):
    peaks = [shake(case.keys, substeps, values | case.constants) for values in samples]
    return {name: np.array([peak[name] for peak in peaks]) for name in case.keys["outputs"]}


def shake_both(case, samples, substeps=SUBSTEPS):
    """Every output's peak. Our steps are those that a user gets without asking."""
    return Answers(our_peaks(case, samples), their_peaks(case, samples, substeps))
