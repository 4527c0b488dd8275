"""What all samples of a structure share: its nodes, members and supports, and its unknowns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliability.errors import InputError, unknown

Indices = NDArray[np.int64]

DIRECTIONS = {2: ("ux", "uy", "rz"), 3: ("ux", "uy", "uz", "rx", "ry", "rz")}
KINDS = ("truss", "beam", "spring")
MAX_UNKNOWNS = 5000  # the search for a mechanism holds their square


@dataclass(frozen=True)
class Member:
    """One member between two nodes.

    Attributes:
        kind: One of `KINDS`.
        nodes: The places of its two nodes in the layout's list.
        releases: For a beam, whether each end is free of bending moment.
        direction: For a spring, the one of `DIRECTIONS` in which it acts.
    """

    label: str
    kind: str
    nodes: tuple[int, int]
    releases: tuple[bool, bool] = (False, False)
    direction: str = ""


class Layout:
    """The degrees of freedom of a structure, numbered so that its stiffness has a narrow band.

    The unknowns come first, and then the supported directions. A direction that no member stiffens,
    such as the rotation of a truss's node, has the number `absent`. A released end of a beam has a
    rotation of its own in each plane of bending, which is measured from the beam's chord.

    Args:
        dimensions: 2 or 3.
        nodes: Their labels, for messages.
        supports: By the place of a node, the directions in which it is held.

    Attributes:
        unknowns: How many degrees of freedom are free.
        absent: The number after the last supported one. Its displacement is always zero.
        at_nodes: The number of each direction, [nodes, directions].
        at_releases: That of each released end, [members, planes of bending, 2].
        ends: The two nodes of each member, [members, 2].
    """

    def __init__(
        self,
        dimensions: int,
        nodes: Sequence[str],
        members: Sequence[Member],
        supports: Mapping[int, Collection[str]],
    ) -> None:
        self.dimensions = dimensions
        self.directions = DIRECTIONS[dimensions]
        self.nodes = tuple(nodes)
        self.members = tuple(members)
        self.ends = np.array([member.nodes for member in members], dtype=np.int64).reshape(-1, 2)
        self._refuse_bad_members()

        # Each possible degree of freedom gets a place first: the nodes', and then the releases'.
        of_nodes = len(nodes) * len(self.directions)
        places = np.arange(of_nodes + len(members) * (dimensions - 1) * 2)
        self.at_nodes = places[:of_nodes].reshape(len(nodes), -1)
        self.at_releases = places[of_nodes:].reshape(len(members), dimensions - 1, 2)
        joined = [self._joined_by(place) for place in range(len(members))]
        held = [
            self.at_nodes[node, self.place_of(direction)]
            for node, directions in supports.items()
            for direction in set(directions)
        ]

        free = np.setdiff1d(np.concatenate(joined), held)
        if not 0 < len(free) <= MAX_UNKNOWNS:
            raise InputError(f"a structure has 1 to {MAX_UNKNOWNS:,} unknowns, got {len(free):,}.")
        self.unknowns = len(free)
        self.absent = len(free) + len(held)
        numbers = np.full(len(places), self.absent)
        numbers[_in_narrow_order(free, joined, len(places))] = np.arange(len(free))
        numbers[sorted(held)] = np.arange(len(free), self.absent)
        self.at_nodes = numbers[self.at_nodes]
        self.at_releases = numbers[self.at_releases]

    def place_of(self, direction: str) -> int:
        """The place of a direction among those of a node."""
        if direction not in self.directions:
            raise unknown("direction", direction, self.directions)
        return self.directions.index(direction)

    def of_kind(self, *kinds: str) -> Indices:
        """The places of the members of these kinds."""
        return np.flatnonzero([member.kind in kinds for member in self.members])

    def _refuse_bad_members(self) -> None:
        for member in self.members:
            if member.kind not in KINDS:
                raise unknown(f"type of member {member.label}:", member.kind, KINDS)
            if member.nodes[0] == member.nodes[1]:
                raise InputError(f"member {member.label} starts and ends at the same node.")
        for node in np.setdiff1d(np.arange(len(self.nodes)), self.ends):
            raise InputError(f"node {self.nodes[node]} is loose: no member reaches it.")

    def _joined_by(self, place: int) -> Indices:
        """The degrees of freedom that one member stiffens."""
        member = self.members[place]
        at_ends = self.at_nodes[self.ends[place]]
        if member.kind == "spring":
            return at_ends[:, self.place_of(member.direction)]
        joined = [at_ends[:, : self.dimensions].flatten()]
        for end, is_released in enumerate(member.releases if member.kind == "beam" else ()):
            if is_released:
                joined.append(self.at_releases[place, :, end])
            if not is_released or self.dimensions == 3:  # a released end still takes torsion
                joined.append(at_ends[end, self.dimensions :])
        return np.concatenate(joined)


def _in_narrow_order(free: Indices, joined: list[Indices], count: int) -> Indices:
    """The `free` places as they stand, or in reverse Cuthill–McKee order if that is narrower."""
    from scipy.sparse import csgraph, csr_array

    members = np.repeat(np.arange(len(joined)), [len(some) for some in joined])
    touches = (np.ones(len(members)), (members, np.concatenate(joined)))
    incidence = csr_array(touches, shape=(len(joined), count))[:, free]
    coupled = csr_array(incidence.T @ incidence)
    rows, columns = coupled.nonzero()

    def bandwidth(order: Indices) -> int:
        position = np.argsort(order)
        return int(np.abs(position[rows] - position[columns]).max())

    orders = [np.arange(len(free)), csgraph.reverse_cuthill_mckee(coupled, symmetric_mode=True)]
    return free[min(orders, key=bandwidth)]
