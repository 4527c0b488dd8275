"""The frame on betagrad's own finite elements, in the place of OpenSees."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.problem.expression import Names
from reliability.problem.models import Inputs, Model
from reliability.runtime.devices import resolve_device, threads
from reliability.solvers.worker import Outcome
from reliability.structures.infilled_frame.tensor_frame import load_factors
from reliability.studies.landslide.frame_model import INPUTS, check_frame, model_inputs

_NO_ANSWER = "the pushdown did not converge, or the frame cannot be built with these values"


class TensorSolver(Model):
    """α for one state of a frame, with the two uses of `frame_solver`: as a model, and by `run`.

    It is `external`, so that the paper's FORM treats both engines alike: it takes no derivatives,
    and is sparing with its calls. The runs of one call make one batch, and none is made twice.
    """

    external = True
    _inputs: Inputs  # `bind` sets them

    def __init__(self, frame: Mapping[str, Any], state: str, device: str) -> None:
        self._frame = frame
        self._state = state
        self._device = resolve_device(device)
        self._known: dict[tuple[float, ...], float] = {}

    def wanted(self) -> Collection[str]:
        """The names that it would read."""
        return [*INPUTS, *Inputs.words(model_inputs(self._state))]

    def bind(self, known: Collection[str]) -> Self:
        """A copy whose inputs are matched to a problem's names."""
        inputs = Inputs(INPUTS, model_inputs(self._state), known)
        bound = copy.copy(self)
        vars(bound).update(_inputs=inputs, names=inputs.names)
        return bound

    def run(self, calls: Sequence[Mapping[str, float]]) -> list[Outcome]:
        """An outcome for each call, which gives the value of each of `INPUTS`."""
        try:
            check_frame(self._frame)
            alphas = self._load_factors([tuple(call[name] for name in INPUTS) for call in calls])
        except InputError as error:  # one impossible assumption must not end the study
            return [Outcome(error=str(error))] * len(calls)
        return [Outcome(alpha, _NO_ANSWER if math.isnan(alpha) else "") for alpha in alphas]

    def __call__(self, names: Names) -> Tensor:
        """α in the broadcast shape of its inputs; NaN where a run has no answer."""
        columns = torch.broadcast_tensors(*self._inputs(names).values())
        runs = torch.stack(columns, -1).reshape(-1, len(INPUTS)).tolist()
        alphas = self._load_factors([tuple(run) for run in runs])
        return columns[0].new_tensor(alphas).view(columns[0].shape)

    def _load_factors(self, runs: list[tuple[float, ...]]) -> list[float]:
        distinct = dict.fromkeys(run for run in runs if all(map(math.isfinite, run)))
        if new := [run for run in distinct if run not in self._known]:
            columns = torch.tensor(new, dtype=DTYPE, device=self._device).T
            inputs = dict(zip(INPUTS, columns, strict=True))
            with torch.no_grad(), threads(self._device):
                alphas = load_factors(self._frame, self._state, inputs)
            self._known.update(zip(new, alphas.tolist(), strict=True))
        return [self._known.get(run, math.nan) for run in runs]

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""
        return {"solver": "tensor", "state": self._state, "frame": dict(self._frame)}
