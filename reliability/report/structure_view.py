"""A structure on a sheet of paper: its members, supports, releases, loads and labels."""

import math
from typing import Any

import numpy as np

from reliability.report.canvas import BLUE, GREY, RED, WIDTH, thinned
from reliability.report.stated import shortened
from reliability.structures.finite_elements.picture import Picture

INK = "#1c2330"
FAINT = "#b8bfca"
LONGEST_LABEL = 16  # characters
MOST_LABELLED = 40  # nodes, or members; more labels would hide the structure

_AMBER = "#b97800"
_GREEN = "#14683c"
_MOST_VALUES = 12  # loads or supports that are written beside their symbols
_MOST_ARROWS = 150  # of one kind
_MOST_SUPPORTS = 60  # of one kind
_ARROWS_ON_A_MEMBER = 7
_KEY_CHARACTERS = 100  # in one row of the key

# As shares of the structure's size on the sheet.
_LONGEST_ARROW = 0.11
_SHORTEST_ARROW = 0.03
_MARGIN = 0.05
_CALLOUT_REACH = 0.04  # about what the offset below comes to
_MARK_FROM_END = 0.022

_CALLOUT_OFFSET = 17  # points
_HEIGHTS = (1.1, 6.0)  # of the drawing, in inches: the least and the greatest
_TITLE_AND_KEY = 1.0  # inches
_STOREY = 0.55  # inches, in a structure that is one upright line

# The axonometric view. At these angles the nodes of a regular grid seldom hide one another.
_TURN = math.radians(32)
_TILT = math.radians(21)
_AXES_ON_SHEET = np.array(
    [
        [math.cos(_TURN), -math.sin(_TURN) * math.sin(_TILT)],
        [math.sin(_TURN), math.cos(_TURN) * math.sin(_TILT)],
        [0.0, math.cos(_TILT)],
    ]
)

# Markers whose tip is at the node.
_BELOW = ((0, 0), (-0.6, -1), (0.6, -1), (0, 0))
_BESIDE = ((0, 0), (-1, -0.6), (-1, 0.6), (0, 0))

_CORNERS = ((8, 8), (-8, 8), (8, -8), (-8, -8))  # for a node's label, in points from it


def on_sheet(points: np.ndarray) -> np.ndarray:
    """[..., 2] from [..., dimensions]."""
    return points if points.shape[-1] == 2 else points @ _AXES_ON_SHEET


class View:
    """One figure of a structure. Draw its parts, and then `finish` it.

    Attributes:
        ends: Of each member on the sheet, [members, 2, 2].
        near_ends: The same a little within each member, where a release or a hinge is marked.
        size: The structure's width or its height on the sheet, whichever is greater.
        width: Of a member's line, which is thinner where there are many.
    """

    def __init__(self, picture: Picture) -> None:
        from matplotlib.figure import Figure

        self._picture = picture
        self._layout = layout = picture.layout
        self._nodes = on_sheet(picture.coordinates)
        self.ends = self._nodes[layout.ends]
        self.size = float(np.ptp(self._nodes, axis=0).max()) or 1.0
        inward = self.ends[:, ::-1] - self.ends
        length = np.linalg.norm(inward, axis=2, keepdims=True)
        self.near_ends = self.ends + inward / np.maximum(length / (_MARK_FROM_END * self.size), 6)
        self.width = float(np.clip(14 / math.sqrt(len(layout.members)), 0.6, 1.8))
        self.figure = Figure(layout="constrained")
        self.ax = self.figure.subplots()
        self.ax.set_axis_off()
        self.ax.update_datalim(self._nodes)

    def lines(self, lines: np.ndarray, **style: Any) -> None:
        """Lines on the sheet, [lines, points, 2]. One of no length, such as a spring, is a dot."""
        from matplotlib.collections import LineCollection

        if not len(lines):
            return
        self.ax.add_collection(LineCollection(list(lines), **{"linewidths": self.width} | style))
        is_dot = (np.ptp(lines, axis=1) == 0).all(1)
        colours = style["colors"]
        colours = colours if isinstance(colours, str) else colours[is_dot]
        x, y = lines[is_dot, 0].T
        self.ax.scatter(x, y, s=40, marker="D", color=colours, zorder=5)

    def members(self) -> None:
        """Each kind in a line of its own, with the releases, the hinges and the masses."""
        styles: dict[str, dict[str, Any]] = {
            "beam": {"colors": INK, "linewidths": 1.3 * self.width},
            "truss": {"colors": GREY, "linewidths": 0.8 * self.width},
            "spring": {"colors": BLUE, "linestyles": ":"},
        }
        for kind, style in styles.items():
            self.lines(self.ends[self._layout.of_kind(kind)], label=kind, **style)
        is_released = np.array([member.releases for member in self._layout.members])
        self.marks(self.near_ends[is_released], "o", 3 * self.width, "release", "white")
        hinges = self.near_ends[self._picture.hinges & ~is_released]
        self.marks(hinges, "o", 3 * self.width, "possible hinge", INK)

        masses = self._picture.masses
        heavy = np.flatnonzero(masses > 0)
        self.marks(self._nodes[heavy], "o", 5 * self.width, "mass", RED)
        for node in heavy if len(heavy) <= _MOST_VALUES else ():
            self._write(self._nodes[node], f"{masses[node]:.4g}", RED, (-7, -8), ha="right")

    def supports(self, explained: bool = False) -> None:
        """A square holds a node in every direction, and a dark triangle in every translation."""
        layout, supports = self._layout, self._picture.supports
        moves = layout.directions[: layout.dimensions]
        kinds: dict[tuple[str, Any, str], list[int]] = {}
        for node, held in supports.items():
            kind: tuple[str, Any, str]
            if set(held) == set(layout.directions):
                kind = ("fixed", "s", GREY)
            elif set(held) == set(moves):
                kind = ("pinned", _BELOW, GREY)
            else:
                kind = ("partly held", _BELOW if moves[-1] in held else _BESIDE, "white")
                if explained and len(supports) <= _MOST_VALUES:
                    self._write(self._nodes[node], " ".join(held), GREY, (0, -17))
            kinds.setdefault(kind, []).append(node)
        size = float(np.clip(70 / math.sqrt(max(len(supports), 1)), 7, 20))
        for (name, marker, fill), nodes in kinds.items():
            points = self._nodes[thinned(nodes, _MOST_SUPPORTS)]
            own_size = size / 2 if marker == "s" else size
            self.marks(points, marker, own_size, name if explained else "", fill)

    def loads(self) -> None:
        """Arrows in proportion to the greatest load of their kind, with their sizes if few."""
        picture = self._picture
        self._loads(*picture.constant_loads, "constant ", (_GREEN, _GREEN))
        self._loads(picture.node_loads, picture.member_loads, "", (RED, _AMBER))

    def _loads(
        self, at_nodes: np.ndarray, on_members: np.ndarray, kind: str, colours: tuple[str, str]
    ) -> None:
        """One set, with a colour for those at the nodes and one for those on the members."""
        size, colour = self._layout.dimensions, colours[0]
        self._arrows(self._nodes[:, None], at_nodes[:, :size], colour, f"{kind}force", 1.0)

        count = max(int(on_members.any(1).sum()), 1)
        each = int(np.clip(_MOST_ARROWS // count, 1, _ARROWS_ON_A_MEMBER)) | 1  # one in the middle
        along = (np.arange(each)[:, None] + 0.5) / each
        tips = self.ends[:, :1] + along * (self.ends[:, 1:] - self.ends[:, :1])
        self._arrows(tips, on_members, colours[1], f"{kind}uniform load", 0.5)

        moments = at_nodes[:, size:]
        turned = np.flatnonzero(moments.any(1))
        self.marks(self._nodes[turned], "o", 7 * self.width, f"{kind}moment", "none", colour)
        for node in turned if len(turned) <= _MOST_VALUES else ():
            pairs = zip("xyz"[-moments.shape[1] :], moments[node], strict=True)
            text = ", ".join(f"m{axis} {value:.4g}" for axis, value in pairs if value)
            self._write(self._nodes[node], text, colour, (10, -12), ha="left")

    def _arrows(
        self, tips: np.ndarray, loads: np.ndarray, colour: str, name: str, scale: float
    ) -> None:
        """For `loads` [places, dimensions], which point at `tips` [places, arrows, 2]."""
        sizes = np.linalg.norm(loads, axis=1)
        places = thinned(list(np.flatnonzero(sizes > 0)), _MOST_ARROWS)
        if not places:
            return
        tips, loads, sizes = tips[places], loads[places], sizes[places]
        longest = scale * _LONGEST_ARROW / (2 if len(places) > MOST_LABELLED else 1)
        lengths = np.maximum(longest * sizes / sizes.max(), _SHORTEST_ARROW)
        shafts = on_sheet(loads * (self.size * lengths / sizes)[:, None])
        tails = tips - shafts[:, None]
        self.ax.update_datalim(tails.reshape(-1, 2))
        self.ax.quiver(
            *tails.reshape(-1, 2).T,
            *np.repeat(shafts, tips.shape[1], axis=0).T,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="inches",
            width=0.009 * max(self.width, 1.0),
            headwidth=4.5,
            color=colour,
            zorder=3,
        )
        self.ax.plot([], [], color=colour, marker=">", ms=4, label=name)
        for place in range(len(places)) if len(places) <= _MOST_VALUES else ():
            x, y = np.sign(-shafts[place]).astype(int)
            is_level = abs(shafts[place, 0]) > abs(shafts[place, 1]) and tips.shape[1] == 1
            offset = (16 * x, 0) if is_level else (0, 7 * (y or 1))
            self._write(tails[place, tips.shape[1] // 2], f"{sizes[place]:.5g}", colour, offset)

    def node_labels(self, colour: str = INK) -> None:
        """If the nodes are few."""
        if len(self._nodes) > MOST_LABELLED:
            return
        self.marks(self._nodes, "o", 2.5, "", colour, colour)
        for node, label in enumerate(self._layout.nodes):
            text = shortened(label, LONGEST_LABEL)
            self._write(self._nodes[node], text, colour, self._clear_side(node), weight="bold")

    def _clear_side(self, node: int) -> tuple[int, int]:
        """Of the `_CORNERS`, the one that is furthest from the node's members."""
        is_here = self._layout.ends == node
        outward = (self.ends[:, ::-1] - self.ends)[is_here]
        outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-300)
        corners = _CORNERS[:2] if node in self._picture.supports else _CORNERS
        return min(corners, key=lambda corner: (outward @ corner).max())

    def member_labels(self, values: dict[int, str] | None = None) -> None:
        """Those of all members if they are few; or, by place, of some with a value for each."""
        members = self._layout.members
        if values is None:
            values = dict.fromkeys(range(len(members)), "") if len(members) <= MOST_LABELLED else {}
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}
        for place, value in values.items():
            first, second = self.ends[place]
            point = first + 0.42 * (second - first)  # off the middle, where braces cross
            label = shortened(members[place].label, LONGEST_LABEL)
            text, colour = (f"{label}: {value}", INK) if value else (label, BLUE)
            is_dot = bool((first == second).all())
            self._write(point, text, colour, (0, -14 if is_dot else 0), bbox=box, style="italic")

    def callouts(self, texts: dict[tuple[float, ...], str], colour: str) -> None:
        """A ringed text beside each point, on the side that has the most room."""
        turns = np.arange(1, 16, 2) * math.pi / 8
        sides = np.stack([np.cos(turns), np.sin(turns)], 1)
        reach = _CALLOUT_REACH * self.size
        along = np.linspace(0, 1, 21)[:, None, None]
        taken = (self.ends[:, 0] + along * (self.ends[:, 1] - self.ends[:, 0])).reshape(-1, 2)
        if len(self._nodes) <= MOST_LABELLED:
            corners = np.array([self._clear_side(node) for node in range(len(self._nodes))])
            taken = np.vstack([taken, self._nodes + reach * corners / _CALLOUT_OFFSET])
        ring = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "lw": 0.5}
        line = {"arrowstyle": "-", "color": colour, "lw": 0.5, "shrinkA": 0, "shrinkB": 2}
        for point, text in texts.items():
            spots = point + reach * sides
            side = np.linalg.norm(spots[:, None] - taken, axis=2).min(1).argmax()
            taken = np.vstack([taken, spots[side]])
            x, y = (_CALLOUT_OFFSET * sides[side]).round().astype(int)
            self._write(np.array(point), text, colour, (x, y), bbox=ring, arrowprops=line)

    def finish(self, title: str) -> None:
        """Fit the sheet to what has been drawn, and add the title and the key."""
        low, high = self.ax.dataLim.get_points() + np.array([[-1], [1]]) * _MARGIN * self.size
        if self._layout.dimensions == 3:
            low[0] -= 3 * _MARGIN * self.size
            self._axes_at(low + _MARGIN * self.size)
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        self.figure.suptitle(title, fontsize=10)
        wide, tall = high - low
        height = float(np.clip(WIDTH * tall / wide, *_HEIGHTS))
        if not np.ptp(self._nodes[:, 0]):  # a stick needs no more room than its labels
            height = min(height, _STOREY * (len(self._nodes) + 1))
        self.figure.set_size_inches(WIDTH, height + _TITLE_AND_KEY)
        handles, names = self.ax.get_legend_handles_labels()
        key = dict(zip(names, handles, strict=True))
        if key:
            columns = min(6, _KEY_CHARACTERS // max(map(len, key)))
            self.figure.legend(
                key.values(), key, loc="outside lower center", ncols=columns, fontsize=8
            )

    def _axes_at(self, corner: np.ndarray) -> None:
        for name, direction in zip("xyz", _AXES_ON_SHEET * _MARGIN * self.size, strict=True):
            self.ax.plot(*np.stack([corner, corner + direction]).T, color=GREY, lw=0.7)
            self._write(corner + 1.35 * direction, name, GREY, (0, 0))

    def marks(
        self, points: np.ndarray, marker: Any, size: float, name: str, fill: str, edge: str = INK
    ) -> None:
        """One marker at each of the points [points, 2], under one `name` in the key."""
        if len(points):
            style = {"marker": marker, "ms": size, "mfc": fill, "mec": edge, "mew": 0.7}
            self.ax.plot(*points.T, ls="", label=name, zorder=4, clip_on=False, **style)

    def _write(
        self,
        point: np.ndarray,
        text: str,
        colour: str,
        offset: tuple[int, int],
        ha: str = "center",
        **style: Any,
    ) -> None:
        style |= {"color": colour, "fontsize": 7, "ha": ha, "va": "center", "zorder": 6}
        self.ax.annotate(text, (point[0], point[1]), offset, textcoords="offset points", **style)
