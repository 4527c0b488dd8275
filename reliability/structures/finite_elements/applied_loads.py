"""The stated loads of a structure as tensors, for one piece of a batch."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem.elastic import Loads
from reliability.fem.equilibrium import summed
from reliability.fem.geometry import Mesh
from reliability.structures.finite_elements.cells import Cell
from reliability.structures.finite_elements.numbers import Column, Piece
from reliability.structures.finite_elements.stated_loads import LoadSet


@dataclass(frozen=True)
class LoadColumns:
    """The values of one set of loads, in the order in which they were `stated`."""

    stated: LoadSet
    at_nodes: Column
    on_members: Column
    gravity: Column


class AppliedLoads:
    """One set of loads on a device."""

    def __init__(self, columns: LoadColumns, mesh: Mesh) -> None:
        self._mesh = mesh
        self._columns = columns
        self._node_places = self._places_of(self._columns.stated.at_nodes)
        self._member_places = self._places_of(self._columns.stated.on_members)

    def _places_of(self, loads: list[tuple[int, Cell]]) -> Tensor:
        return self._mesh.on_device(np.array([place for place, _ in loads], dtype=np.int64))

    def at_nodes(self, piece: Piece) -> Tensor:
        """[nodes, directions, samples]."""
        values = self._columns.at_nodes.at(piece, self._mesh.device)
        shape = self._mesh.at_nodes.shape
        return summed(values, self._node_places, shape.numel()).unflatten(0, shape)

    def at(self, piece: Piece, sections: dict[str, Tensor]) -> Loads:
        """All of them in one piece. The `sections` give the members' own weight."""
        columns, mesh = self._columns, self._mesh
        if not columns.stated.on_members and not columns.stated.gravity:
            return Loads(self.at_nodes(piece))
        members = len(mesh.layout.members)
        size = mesh.layout.dimensions
        values = columns.on_members.at(piece, mesh.device)
        uniform = summed(values, self._member_places, members * size).unflatten(0, (members, size))
        if columns.stated.gravity:
            gravity = columns.gravity.at(piece, mesh.device).sum(0)
            weight = sections["density"] * sections["A"] * gravity
            on_last_axis = (0, 0, size - 1, 0)
            uniform = uniform - torch.nn.functional.pad(weight[:, None], on_last_axis)
            # One acceleration below zero would lift the structure, so that sample has no answer.
            uniform = torch.where(gravity >= 0, uniform, torch.nan)
        return Loads(self.at_nodes(piece), uniform)

    def refuse_upward_gravity(self, piece: Piece) -> None:
        """A minus sign, as the other downward loads have, would lift the structure."""
        is_upward = (self._columns.gravity.at(piece, self._mesh.device) < 0).any(1)
        for place in is_upward.nonzero().flatten().tolist():
            key = self._columns.stated.gravity[place].key
            raise InputError(f"{key} acts downward already. Drop its sign.")
