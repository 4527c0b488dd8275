"""What the study needs from the solver: read from the shipped tables, or computed afresh."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliability.errors import InputError
from reliability.methods.approximation.form import form
from reliability.problem.problem import Problem
from reliability.results.form_result import FormResult
from reliability.solvers.solver import Solver
from reliability.studies.landslide.frame_model import INPUTS, frame_solver, training_inputs
from reliability.studies.landslide.tensor_solver import TensorSolver
from reliability.studies.shipped import fingerprint, read_runs

if TYPE_CHECKING:
    from pandas import DataFrame

SHIPPED = Path(__file__).parent

OPENSEES = "opensees"
TENSOR = "tensor"

# How the `purpose` of a run starts
TRAINING = "training"
CHECK = "design point of case "  # and then the load case
ASSUMPTION = "assume "  # and then key=value

_CHECK_DIGITS = 5  # rounded inputs are the same on every machine, so stored runs are found
_ALPHA_DECIMALS = 6  # that a table of runs keeps


def changed(frame: Mapping[str, Any], path: str, value: Any) -> dict[str, Any]:
    """A copy of the frame with one entry replaced. `path` is dotted, as in "lines.1.strut"."""
    copied = copy.deepcopy(dict(frame))
    *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
    node: Any = copied
    try:
        for part in parents:
            node = node[part]
        _ = node[last]  # an entry may be replaced, but not added
        node[last] = value
    except (KeyError, IndexError, TypeError):
        raise InputError(f"study.alternatives: the frame has no '{path}'.") from None
    return copied


class Evidence:
    """The solver's runs for one frame.

    The shipped tables are OpenSees'. They are used if they were made from the same frame and
    inputs, and the `gather` methods then have nothing to do. Otherwise those run the engine.

    Args:
        frame: The frame's geometry and sections.
        inputs: Plain data of all else that decides which runs are made.
        store: The file that keeps OpenSees' calls.
        regenerate: Whether to run the solver even if the shipped tables would serve.
        engine: `OPENSEES` or `TENSOR`.
        device: Where the tensor engine runs.

    Attributes:
        runs: A row for each solver run: its state, purpose, inputs and α.
        direct: FORM on the solver itself, with a row for each state and load case.
        shipped: Whether these two are the shipped tables.
    """

    def __init__(
        self,
        frame: Mapping[str, Any],
        inputs: Any,
        store: Path,
        regenerate: bool,
        engine: str = OPENSEES,
        device: str = "auto",
    ) -> None:
        import pandas as pd

        self._frame = frame
        self._store = store
        self._device = device
        self.engine = engine
        # The tensor engine's runs have another fingerprint, so that they never pass for OpenSees'.
        made_from = [frame, inputs] if engine == OPENSEES else [frame, inputs, engine]
        self._fingerprint = fingerprint(made_from)
        self.runs = pd.DataFrame()
        self.direct = pd.DataFrame()
        self.shipped = False
        if engine == OPENSEES and not regenerate:
            self._use_shipped_if_matching()

    def of(self, state: str, purpose: str = "") -> "DataFrame":
        """The runs of one state whose purpose starts so; by default, all of that state's."""
        is_of_state = self.runs["state"] == state
        has_purpose = self.runs["purpose"].str.startswith(purpose)
        return self.runs[is_of_state & has_purpose]

    def direct_of(self, state: str) -> "DataFrame":
        """FORM on the solver for one state, with a row for each load case."""
        return self.direct[self.direct["state"] == state]

    def gather_training(self, state: str, ranges: Problem, count: int) -> None:
        """Make `count` runs that cover the range of the variables of the problem `ranges`."""
        if not self.shipped:
            self._run(self._frame, state, TRAINING, training_inputs(ranges, state, count))

    def gather_checks(
        self, state: str, first_order: FormResult, alternatives: Mapping[str, list[Any]]
    ) -> None:
        """Make a run at each of the network's design points, and one for each other assumption.

        Args:
            state: The state of the frame.
            first_order: FORM on the network, with a design for each load case.
            alternatives: By its dotted path, other values for an entry of the frame. Each is run at
                the design point of the last load case.
        """
        if self.shipped:
            return
        for case, point in enumerate(first_order.x_star.tolist(), start=1):
            x = dict(zip(first_order.problem.variables, point, strict=True))
            x["live"] = x["sustained"] + (2 - case) * x["intermittent"]
            call = {name: float(f"{x[name]:.{_CHECK_DIGITS}g}") for name in INPUTS}
            self._run(self._frame, state, f"{CHECK}{case}", [call])
        for path, values in alternatives.items():
            for value in values:
                other_frame = changed(self._frame, path, value)
                self._run(other_frame, state, f"{ASSUMPTION}{path}={value}", [call])

    def gather_direct(self, state: str, problem: Problem) -> None:
        """Run the paper's FORM1/RSM, which fits a plane to solver runs at each step."""
        import pandas as pd

        if self.shipped:
            return
        solver = self._solver(self._frame, state)
        on_solver = problem.replace(models={"alpha": solver}, on_nan="omit")
        table = form(on_solver, gradient="response_surface", device="cpu").to_frame()
        rows = table.assign(state=state)[["state", "case", "pf", "beta", "calls", "status"]]
        self.direct = pd.concat([self.direct, rows], ignore_index=True)

    def _solver(self, frame: Mapping[str, Any], state: str) -> Solver | TensorSolver:
        if self.engine == TENSOR:
            return TensorSolver(frame, state, self._device)
        return frame_solver(frame, state, self._store)

    def _use_shipped_if_matching(self) -> None:
        """Take the shipped solver runs, where they were made with this very frame."""
        runs = read_runs(
            SHIPPED / "solver_runs.csv",
            texts=("state", "purpose", "model"),
            numbers=(*INPUTS, "alpha"),
        )
        if set(runs["model"]) != {self._fingerprint}:
            return
        self.runs = runs
        self.direct = read_runs(
            SHIPPED / "form_on_solver.csv",
            texts=("state", "status"),
            numbers=("case", "pf", "beta", "calls"),
        )
        self.shipped = True

    def _run(
        self, frame: Mapping[str, Any], state: str, purpose: str, calls: list[dict[str, float]]
    ) -> None:
        """Run the solver for each of `calls`, and add the rows to `runs`. A failed α is NaN."""
        import pandas as pd

        outcomes = self._solver(frame, state).run(calls)
        if purpose == TRAINING and all(outcome.error for outcome in outcomes):
            raise InputError(
                f"every run of the {state} frame failed: {outcomes[0].error}. Check study.frame."
            )
        rows = pd.DataFrame(
            {
                "state": state,
                "purpose": purpose,
                **call,
                "alpha": round(outcome.value, _ALPHA_DECIMALS),
                "model": self._fingerprint,
            }
            for call, outcome in zip(calls, outcomes, strict=True)
        )
        self.runs = pd.concat([self.runs, rows], ignore_index=True)
