"""From the `data` settings to the rows that are learned: a user's table, or a problem's.

Either kind of source has a `dataset()`, a `description` for the report, and an `identity` by which
a rerun finds its checkpoint.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

from reliability.app import settings as config
from reliability.app.sessions import identity_of
from reliability.errors import flag
from reliability.problem.describe import describe
from reliability.problem.file import ProblemFile
from reliability.problem.problem import checked
from reliability.report.findings import Findings
from reliability.report.problem_sections import problem_sections
from reliability.report.table_sections import add_remarks
from reliability.tables import reader
from reliability.tables.table import Table
from surrogates.data import simulated
from surrogates.data.dataset import Dataset
from surrogates.data.tables import from_table
from surrogates.data.whole_numbers import WholeNumbers

# Sobol points are most even in powers of two. The draws of a scenario are the wind paper's.
_USUAL_SAMPLES = {"designs": 1024, "response": 4096, "scenarios": 1639}
_USUAL_SOLVER_SAMPLES = 256  # each costs a call of the solver, or many


class TableSource:
    """The rows of a user's table, which is read and checked at once."""

    def __init__(self, settings: dict[str, Any]) -> None:
        options = settings["data"]
        wanted = [options["target"], options["group"]]
        if isinstance(options["features"], list):
            wanted += options["features"]
        table = self._table = read_table(options, wanted, is_sample=True)
        self._data = from_table(
            table, options["target"], options["features"], options["categorical"], options["group"]
        )
        table.remarks.log_notes()
        self.identity = hashlib.sha256(repr(table.columns).encode()).hexdigest()
        self.description = f"From {options['table']}."

    def dataset(self) -> Dataset:
        """The rows to train on, read or computed as the kind of source says."""
        return self._data

    def add_to(self, findings: Findings) -> None:
        """Say how the table was read."""
        add_remarks(findings, self._table)


class ProblemSource:
    """The rows that a problem supplies. They are computed only when they are asked for."""

    def __init__(self, kind: str, file: ProblemFile, settings: dict[str, Any]) -> None:
        self._kind = kind
        self._settings = settings
        self._problem = file.problem()
        self.identity = identity_of(self._problem)
        self.description = f"From the {kind} of {self._problem.name}."

    def dataset(self) -> Dataset:
        options = self._settings["data"]
        seed = self._settings["seed"]
        samples = self._usual_samples() if options["samples"] is None else options["samples"]
        designs = checked(self._problem).designs
        counted = WholeNumbers.of(designs, options["whole"], options["continuous"])
        gradients = flag("data.gradients", options["gradients"])
        if self._kind == "response":
            config.refuse(("method",), "when the data are responses")
            target = options["target"]
            device = self._settings["device"]
            return simulated.from_response(
                self._problem, target, samples, options["reach"], seed, device, counted, gradients
            )
        method = config.method_of(self._settings)
        if self._kind == "scenarios":
            scenarios = options["scenarios"]
            return simulated.from_scenarios(self._problem, method, scenarios, samples, seed)
        return simulated.from_designs(self._problem, method, samples, gradients, seed, counted)

    def add_to(self, findings: Findings) -> None:
        """Show the problem after the first section, which is on the data, and record it."""
        findings.sections[1:1] = problem_sections(self._problem)
        findings.record["problem"] = describe(self._problem)

    def _usual_samples(self) -> int:
        if checked(self._problem).external:
            return _USUAL_SOLVER_SAMPLES
        return _USUAL_SAMPLES[self._kind]


def read_table(options: dict[str, Any], wanted: Iterable[object], is_sample: bool) -> Table:
    """The `table` of the `data` or `predict` settings, read with the options beside it."""
    how_to_read = {key: options[key] for key in reader.OPTIONS}
    how_to_read["prefix"] = "data." if is_sample else "predict."
    return reader.read_table(
        str(options["table"]), wanted=wanted, is_sample=is_sample, **how_to_read
    )
