"""The three drawings of a structure: as stated, deformed, and coloured member by member."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.report.canvas import BLUE
from reliability.report.structure_view import FAINT, MOST_LABELLED, View, on_sheet
from reliability.structures.finite_elements.picture import STATIONS, Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_DISPLACEMENT = 0.08  # the most, as a share of the structure's size
_VISIBLE = 0.03  # a share of that size too
_SPAN_OF_BETA = 4.0  # a member whose β is further above the least adds nothing to pf
_LIGHTEST_SHADE = 0.85  # of plasma, whose yellow end is too faint on white
_WIDEST_LINE = 3.6  # in points
_MOST_NAMED = 3  # of many members, those that matter most
_NAMES_APART = 0.12  # as a share of the structure's size, so that they do not overlap
_NO_EQUILIBRIUM = "The structure has no equilibrium {where}"


def as_stated(picture: Picture, where: str) -> "Figure":
    """Its members, supports, hinges, masses and loads. `where` is such as "at the medians"."""
    view = View(picture)
    view.members()
    view.supports(explained=True)
    view.loads()
    view.node_labels()
    view.member_labels()
    is_loaded = picture.node_loads.any() or picture.member_loads.any()
    title = f"The structure and its loads {where}" if is_loaded else f"The structure {where}"
    view.finish(f"{title}, with its nodes set apart" if picture.is_spread else title)
    return view.figure


def deformed(picture: Picture, where: str, may_be_large: bool = False) -> "Figure":
    """Its deformed shape over the undeformed one. The title states the scale.

    Args:
        may_be_large: Whether displacements that can be seen as they are should be drawn so.
    """
    view = View(picture)
    view.lines(view.ends, colors=FAINT, linewidths=0.6 * view.width, label="undeformed")
    view.supports()
    if picture.displacements is None:
        view.finish("There is no deformed shape to draw")
        return view.figure
    distances = np.linalg.norm(picture.displacements, axis=2)
    greatest = float(distances.max())
    if not math.isfinite(greatest):
        view.finish(_NO_EQUILIBRIUM.format(where=where))
        return view.figure

    scale = _rounded_down(_DRAWN_DISPLACEMENT * view.size / greatest) if greatest else 1.0
    if may_be_large and greatest > _VISIBLE * view.size:
        scale = 1.0
    first, second = picture.coordinates[picture.layout.ends.T]
    straight = first[:, None] + STATIONS[:, None] * (second - first)[:, None]
    shape = on_sheet(straight + scale * picture.displacements)
    view.lines(shape, colors=BLUE, label="deformed", zorder=3)
    peak = shape.reshape(-1, 2)[distances.argmax()]
    label = f"greatest displacement, {greatest:.3g}"
    view.ax.plot(*peak, "o", color=BLUE, mfc="white", ms=5, label=label, zorder=5)
    view.finish(f"Deformed shape {where}, with displacements × {scale:g}")
    return view.figure


def _rounded_down(scale: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(scale))
    return power * max((digit for digit in (2, 5) if digit * power <= scale), default=1)


def by_beta(picture: Picture, beta: np.ndarray, is_sound: np.ndarray) -> "Figure":
    """Each member in the colour of its β, [members], which is NaN if it has none."""
    finite = beta[np.isfinite(beta)]
    least = float(finite.min())
    limits = (least, float(np.clip(finite.max(), least + 1, least + _SPAN_OF_BETA)))
    texts = [f"{x:.2f}{'' if sound else '?'}" for x, sound in zip(beta, is_sound, strict=True)]
    view = View(picture)
    _colour(view, beta, is_sound, limits, "β", texts)
    view.finish("Each member's β")
    return view.figure


def by_energy(picture: Picture, where: str) -> "Figure":
    """Each member in the colour of its share of the strain energy."""
    assert picture.energy is not None
    view = View(picture)
    total = picture.energy.sum()
    if not total > 0:
        view.lines(view.ends, colors=FAINT)
        unstrained = f"No member is strained {where}"
        view.finish(unstrained if total == 0 else _NO_EQUILIBRIUM.format(where=where))
        return view.figure
    share = 100 * picture.energy / total
    texts = [f"{x:.1f}%" if len(share) <= MOST_LABELLED else f"{x:.2g}%" for x in share]
    _colour(view, share, np.isfinite(share), (share.max(), 0.0), "share, %", texts)
    view.finish(f"Each member's share of the strain energy {where}")
    return view.figure


def _colour(
    view: View,
    values: np.ndarray,
    is_sound: np.ndarray,
    limits: tuple[float, float],
    name: str,
    texts: list[str],
) -> None:
    """The members that matter most are dark, wide and on top. The `limits` start at theirs."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    direction = 1 if limits[0] < limits[1] else -1
    shades = colormaps["plasma"](np.linspace(0, _LIGHTEST_SHADE, 128))[::direction]
    scale = ScalarMappable(Normalize(min(limits), max(limits)), ListedColormap(shades))
    has_value = ~np.isnan(values)
    worst_first = np.argsort(direction * values, kind="stable")[: has_value.sum()]

    view.lines(view.ends[~has_value], colors=FAINT, label=f"no {name}")
    line_widths = (_WIDEST_LINE, 1.2 * view.width)
    styles: dict[bool, dict[str, Any]] = {True: {}, False: {"linestyles": "--"}}
    for sound, style in styles.items():
        places = worst_first[is_sound[worst_first] == sound][::-1]
        colours = scale.to_rgba(values[places].clip(*sorted(limits)))
        widths = np.interp(direction * values[places], direction * np.array(limits), line_widths)
        view.lines(view.ends[places], colors=colours, linewidths=widths, **style)
    if not is_sound[has_value].all():
        view.ax.plot([], [], "--", color="black", label="in doubt (?)")
    view.supports()
    named = worst_first if len(values) <= MOST_LABELLED else _apart(view, worst_first[:_MOST_NAMED])
    view.member_labels({int(place): texts[place] for place in named})

    is_cut = bool((values[has_value] > max(limits)).any())
    view.figure.colorbar(
        scale, ax=view.ax, label=name, shrink=0.7, aspect=18, extend="max" if is_cut else "neither"
    )


def _apart(view: View, places: np.ndarray) -> list[int]:
    """The members in order, without those that lie close to an earlier one."""
    middles = view.ends.mean(1)
    kept: list[int] = []
    for place in places:
        distances = np.linalg.norm(middles[kept] - middles[place], axis=1)
        if (distances > _NAMES_APART * view.size).all():
            kept.append(int(place))
    return kept
