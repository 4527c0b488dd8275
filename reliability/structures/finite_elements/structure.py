"""A truss or a frame as a model of a problem."""

import copy
import operator
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, located, mapping
from reliability.numerics.normal import DTYPE
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Names
from reliability.problem.models import Model
from reliability.problem.notation import words_of
from reliability.structures.finite_elements.analysis import Analysis, OnDevice
from reliability.structures.finite_elements.stated_analysis import NONLINEAR
from reliability.structures.finite_elements.statement import KEYS, parse_statement
from reliability.tables.yaml_file import read_yaml


@dataclass
class _Latest:
    """The outputs of a thread's latest analysis that have not been read, and what it was given.

    A problem asks for the outputs one after another, with the same names. The first of them runs
    the analysis and leaves the others here. Threads work on different designs, so each has its own.
    """

    names: Names
    inputs: list[Tensor]
    unread: dict[str, Tensor]

    def has(self, output: str, names: Names, inputs: list[Tensor]) -> bool:
        """Whether it still holds that output, for these very tensors."""
        are_same = self.names is names and all(map(operator.is_, inputs, self.inputs))
        return are_same and output in self.unread


class Structure(Model):
    """A truss or a frame, analysed for every sample of every design in one batch.

    The arguments are the keys of `structure` in a problem file. Any number may be an expression of
    the problem's names. Units are the user's own, and the last coordinate is up.

    Args:
        nodes: By label, two or three coordinates; or the path of a table.
        supports: By node, the directions in which it is held, such as ["ux", "uy"].
        materials: By name, materials that yield, for trusses, springs and fibres.
        sections: By name, values such as E, A and I that members share.
        members: By label, each one's type, nodes and section; or the path of a table.
        loads: A list of loads on nodes or on members; or the path of a table.
        masses: By node, for a modal analysis or a history.
        analysis: Its type, which is "linear", "second_order", "buckling", "modal", "pushover" or
            "history", and that type's options.
        outputs: By the name that expressions use, a result of the analysis.
        base: The folder that paths are relative to.

    Example:
        >>> cantilever = rel.Structure(
        ...     nodes={1: [0, 0], 2: [3, 0]},
        ...     supports={1: ["ux", "uy", "rz"]},
        ...     members={1: {"type": "beam", "nodes": [1, 2], "E": 2e8, "A": 0.01, "I": 1e-4}},
        ...     loads=[{"node": 2, "fy": "-P"}],
        ...     outputs={"M": {"member": 1, "result": "moment"}},
        ... )
        >>> load = rel.Normal(mean=10, std=2)
        >>> problem = rel.Problem({"P": load}, "48 - M", models={"cantilever": cantilever})
        >>> round(float(rel.form(problem).beta), 3)
        3.0
    """

    may_fail = True

    def __init__(
        self,
        *,
        nodes: Any = None,
        supports: Any = None,
        materials: Any = None,
        sections: Any = None,
        members: Any = None,
        loads: Any = None,
        masses: Any = None,
        analysis: Any = None,
        outputs: Any = None,
        base: str | Path = ".",
    ) -> None:
        given = locals()
        self._statement = parse_statement({key: given[key] for key in KEYS}, Path(base))
        self.outputs = tuple(self._statement.outputs)
        self.entry_labels = {
            name: request.labels
            for name, request in self._statement.outputs.items()
            if request.labels
        }
        self._analysis: Analysis | None = None
        self._on_device: dict[torch.device, OnDevice] = {}
        self._latest: dict[int, _Latest] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle leaves out what was kept for a device or a thread."""
        return vars(self) | {"_on_device": {}, "_latest": {}}

    def wanted(self) -> Collection[str]:
        """The words of its expressions."""
        texts = {cell.value for cell in self._statement.cells if isinstance(cell.value, str)}
        return {word for text in texts for word in words_of(text)}

    def field_points(self, constants: Mapping[str, float]) -> np.ndarray:
        """The middle of each member, [members, dimensions]."""
        frame = self._statement.frame
        values = {name: torch.tensor(x, dtype=DTYPE, device="cpu") for name, x in constants.items()}
        try:
            points = [
                [float(Expression(str(cell.value), values)(values)) for cell in point]
                for point in frame.coordinates
            ]
        except InputError:
            raise InputError(
                "the nodes move with the design or the variables, so the members' middles are not "
                "fixed. Give the field 'at', with one point for each member."
            ) from None
        return np.array(points)[frame.layout.ends].mean(1)

    def bind(self, known: Collection[str]) -> "Structure":
        """A copy whose expressions are matched to a problem's names."""
        bound = copy.copy(self)  # by `__getstate__`, it starts with empty caches of its own
        analysis = Analysis(self._statement, known)
        vars(bound).update(_analysis=analysis, names=analysis.expressions.names)
        return bound

    def by_name(self, name: str) -> dict[str, Model]:
        """A model for each output."""
        return {output: Output(name, self, output) for output in self.outputs}

    def __call__(self, names: Names) -> Tensor:
        raise InputError(f"a structure has no value of its own. Use {', '.join(self.outputs)}.")

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the structure does."""
        layout = self._statement.frame.layout
        suite = self._statement.options.suite
        records = {}
        if suite:  # by the numbers that `pick` takes
            numbered = (f"{number}: {name}" for number, name in enumerate(suite.names, 1))
            records["records"] = ", ".join(numbered)
        return records | {
            "structure": f"of {len(layout.members):,} members and {layout.unknowns:,} unknowns",
            "analysis": self._statement.analysis,
            "sha256": self._statement.digest,
        }


# What is public on `Structure` is promised to users for good, so the rest of betagrad reaches its
# parts through these.


def analysis_of(structure: Structure) -> Analysis:
    """The numbers of a structure that has been bound to a problem."""
    analysis = vars(structure)["_analysis"]
    assert analysis is not None
    return analysis


def on_device(structure: Structure, device: torch.device) -> OnDevice:
    """Its pattern on a device, which is worked out once."""
    known = vars(structure)["_on_device"]
    if device not in known:
        with torch.inference_mode(False):  # autograd may have to keep its tensors
            known[device] = OnDevice(analysis_of(structure), device)
    return known[device]


class Output(Model):
    """One named output of a structure. All of them share each analysis.

    Args:
        owner: The structure's name in the problem.
    """

    may_fail = True

    def __init__(self, owner: str, structure: Structure, name: str) -> None:
        self.owner = owner
        self.structure = structure
        self.name = name
        self.names = structure.names
        self.smooth = analysis_of(structure).statement.analysis not in NONLINEAR
        self.size = len(structure.entry_labels.get(name, ())) or None
        self._latest: dict[int, _Latest] = vars(structure)["_latest"]

    @property
    def numbers_a_call(self) -> int:  # type: ignore[override]
        """Those that the analysis of one sample holds."""
        return on_device(self.structure, torch.device("cpu")).numbers_a_sample()

    def wanted(self) -> Collection[str]:
        """The names that the structure would read."""
        return self.structure.wanted()

    def bind(self, known: Collection[str]) -> Model:
        """Itself, as its structure is bound already."""
        return self

    def check_at(self, names: Names) -> list[str]:
        """Refuse a faulty model, or warn of it. The first output does that for them all."""
        if self.name != self.structure.outputs[0]:
            return []
        device = next(iter(names.values())).device
        values = analysis_of(self.structure).expressions.values(names, device)
        piece, _ = next(values.pieces(1))
        return on_device(self.structure, device).check(piece)

    def __call__(self, names: Names) -> Tensor:
        """Its value, with a vector's entries last. It is NaN in a sample that has no answer."""
        inputs = [names[name] for name in self.names]
        latest = self._latest.pop(threading.get_ident(), None)
        if latest is None or not latest.has(self.name, names, inputs):
            device = next(iter(names.values())).device
            values = analysis_of(self.structure).expressions.values(names, device)
            outputs = on_device(self.structure, device).outputs(values)
            latest = _Latest(names, inputs, dict(zip(self.structure.outputs, outputs, strict=True)))
        value = latest.unread.pop(self.name)
        if latest.unread:
            self._latest[threading.get_ident()] = latest
        return value.movedim(0, -1) if self.size else value[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": {}}

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the structure does."""
        request = analysis_of(self.structure).statement.outputs[self.name]
        layout = analysis_of(self.structure).statement.frame.layout
        result = (
            f"{request.result} of mode {request.mode}"
            if request.result == "period"
            else request.result
        )
        if len(request.places) == len(request.labels) > 0 and request.labels[0].startswith(
            request.of
        ):
            result += f" of {len(request.labels):,} {request.of}s"
        elif request.of:
            place = request.places[0]
            label = layout.nodes[place] if request.of == "node" else layout.members[place].label
            result += f" of {request.of} {label}"
        return {"result": result, "output of": self.owner} | self.structure.describe()


def structure_from_entry(entry: Any, base: Path) -> Structure:
    """From a problem file's `structure`, which holds the keys or is the path of a file with them.

    `analysis` and `outputs` may also stand beside it, so that several models can share one file.
    """
    beside = mapping(entry, ("structure", "analysis", "outputs"))
    stated = beside.pop("structure")
    if not isinstance(stated, str | Path):
        return Structure(**mapping(stated, KEYS) | beside, base=base)
    path = base / str(stated).replace("\\", "/")
    with located(stated):
        content = mapping(read_yaml(path), (*KEYS, "format_version"))
        if content.pop("format_version", 1) != 1:
            raise InputError("this release reads format_version 1. Upgrade betagrad.")
        return Structure(**content | beside, base=path.parent)
