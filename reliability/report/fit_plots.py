"""Plots of fitted variables: probability paper, tails, return levels and thresholds."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.inference.candidate import Candidate
from reliability.inference.cautions import USE_OF_TAIL, rivals_of
from reliability.inference.peaks import PeaksFit
from reliability.inference.variable_fit import VariableFit
from reliability.numerics.quantiles import Array
from reliability.report.canvas import BLUE, GREY, RED, log_axis, panels, thinned

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_BEST_FITS = 4  # two rows of two panels
_MOST_POINTS = 2000  # of more, an even spread is shown
_CURVE_POINTS = 200
_PERCENTS = (50, 1, 99, 10, 90, 0.1, 99.9, 0.01, 99.99, 1e-4, 99.9999)  # by their claim to a label
_LABEL_SPACING = 0.06  # of the axis: labels any closer would touch
_NARROW_RATIO = 3  # a logarithmic axis that spans less is labelled at even steps
_LEAST_REACH = 0.01  # the paper runs at least from 1% to 99%
_LONGEST_BAND = 2  # times the range of the levels; an interval can be many times as wide


@dataclass(frozen=True)
class Paper:
    """A probability axis on which one family is a straight line: `height` is that of a p."""

    name: str
    height: Callable[[Array], Array]


_NORMAL = Paper("normal", np.vectorize(NormalDist().inv_cdf))
_GUMBEL = Paper("Gumbel", lambda p: -np.log(-np.log(p)))
_WEIBULL = Paper("Weibull", lambda p: np.log(-np.log1p(-p)))
_EXPONENTIAL = Paper("exponential", lambda p: -np.log1p(-p))
_PAPERS = {
    **dict.fromkeys(("gumbel", "frechet", "gev"), _GUMBEL),
    **dict.fromkeys(("gumbel_min", "weibull"), _WEIBULL),
    **dict.fromkeys(("exponential", "generalized_pareto"), _EXPONENTIAL),
}
_STRAIGHT_IN_LOGARITHM = ("lognormal", "weibull", "frechet")


def probability_paper(fit: VariableFit) -> "Figure":
    """Each of the first fits with the values, on the paper of its own family."""
    shown = fit.candidates[:_BEST_FITS]
    reach = min(_LEAST_REACH, 0.25 / len(fit.values))
    figure, axes = panels(len(shown), columns=2, height=2.8)
    for ax, candidate in zip(axes, shown, strict=True):
        paper = _PAPERS.get(candidate.dist, _NORMAL)
        p = _probabilities(reach, 1 - reach)
        ax.plot(candidate.frozen.ppf(p), paper.height(p), color=RED, lw=1.2)
        _draw_values(ax, fit, paper)
        _rule(ax, paper, reach, 1 - reach)
        if candidate.dist in _STRAIGHT_IN_LOGARITHM and "shift" not in candidate.parameters:
            _logarithmic_values(ax)
        ax.set_title(f"{candidate.dist}, AIC {candidate.aic:.1f}, on {paper.name} paper")
    if len(fit.sample.limits):
        axes[0].legend(loc="upper left", fontsize=8)
    figure.supxlabel(fit.name, fontsize=9)
    figure.supylabel("probability of a smaller value, %", fontsize=9)
    return figure


def _logarithmic_values(ax: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.set_xscale("log")
    log_axis(ax.xaxis)
    low, high = ax.get_xlim()
    if high < _NARROW_RATIO * low:
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:g}")


def tails(fit: VariableFit) -> "Figure":
    """The chosen fit and its rivals on normal paper, from the median out to each design value."""
    sides = [fit.tail] if fit.tail else list(USE_OF_TAIL)
    colours = {each.dist: f"C{index}" for index, each in enumerate(fit.candidates)}
    beyond = fit.beyond_design_value
    figure, axes = panels(len(sides), columns=2, height=3.2)
    for ax, tail in zip(axes, sides, strict=True):
        low, high = (beyond, 0.5) if tail == "lower" else (0.5, 1 - beyond)
        p = _probabilities(low, high)
        if predictive := fit.chosen_predictive:
            values = predictive.variable.ppf(p).cpu().numpy()
            ax.plot(values, _NORMAL.height(p), color="black", lw=2, label="predictive")
        for candidate in _in_the_running(fit, tail):
            style = {"color": colours[candidate.dist], "lw": 1.2, "label": candidate.dist}
            ax.plot(candidate.frozen.ppf(p), _NORMAL.height(p), **style)
        ax.legend(fontsize=8, loc="upper left" if tail == "lower" else "lower right")
        _draw_values(ax, fit, _NORMAL, low, high)
        _rule(ax, _NORMAL, low, high)
        ax.set(title=f"{tail} tail, for {USE_OF_TAIL[tail]}", xlabel=fit.name)
    axes[0].set_ylabel("probability of a smaller value, %")
    return figure


def _in_the_running(fit: VariableFit, tail: str) -> list[Candidate]:
    names = {each.dist for each in (fit.best_for(tail), *rivals_of(fit, tail))}
    if fit.chosen_predictive:
        names.add(fit.chosen_predictive.dist)
    return [candidate for candidate in fit.candidates if candidate.dist in names]


def _probabilities(low: float, high: float) -> Array:
    """Probabilities from `low` to `high`, close together in the tails."""
    logits = np.linspace(np.log(low / (1 - low)), np.log(high / (1 - high)), _CURVE_POINTS)
    return 1 / (1 + np.exp(-logits))


def _draw_values(ax: Any, fit: VariableFit, paper: Paper, low: float = 0, high: float = 1) -> None:
    """The exact values between two probabilities. On whole paper, limits go along the foot."""
    sample = fit.sample
    positions = sample.steps.positions
    rows = thinned(np.flatnonzero((positions >= low) & (positions <= high)).tolist(), _MOST_POINTS)
    if rows:
        ax.plot(sample.exact[rows], paper.height(positions[rows]), "o", color=BLUE, ms=3)
    if len(sample.limits) and (low, high) == (0, 1):
        limits = thinned(np.unique(sample.limits).tolist(), _MOST_POINTS)
        marker = ">" if sample.censoring == "right" else "<"
        style = {"color": GREY, "ms": 4, "transform": ax.get_xaxis_transform()}
        ax.plot(limits, [0.03] * len(limits), marker, label="censored", **style)


def _rule(ax: Any, paper: Paper, low: float, high: float) -> None:
    """Rule the vertical axis in percent, between two probabilities."""
    bottom, top = paper.height(np.array([low, high]))
    spacing = _LABEL_SPACING * (top - bottom)
    labels: dict[float, str] = {}
    for percent in _PERCENTS:
        height = float(paper.height(np.array(percent / 100)))
        is_on_paper = bottom - spacing / 2 <= height <= top + spacing / 2
        if is_on_paper and all(abs(height - other) > spacing for other in labels):
            labels[height] = f"{percent:g}"
    ax.set_yticks(list(labels), list(labels.values()))
    ax.set_ylim(bottom - spacing / 2, top + spacing / 2)
    ax.grid(alpha=0.25)


def return_levels(fit: VariableFit, levels: "DataFrame") -> "Figure":
    """Each family's levels and intervals against the return period, with the record."""
    below = fit.sample.steps.positions
    if isinstance(fit, PeaksFit):
        below = np.exp(-fit.rate * (1 - below))  # the chance that no peak of a year is greater
    observed = 1 / (1 - below)
    shortest = 1.1 if not isinstance(fit, PeaksFit) else max(1.1, observed[0])
    longest = max(levels["return_period"].max(), observed[-1])
    periods = np.geomspace(shortest, longest, _CURVE_POINTS // 4)

    shown = fit.candidates[:_BEST_FITS]
    figure, axes = panels(len(shown), columns=2, height=3.0, sharex=True, sharey=True)
    for ax, candidate in zip(axes, shown, strict=True):
        own = levels[levels["dist"] == candidate.dist]
        curve = fit.levels_of(candidate)
        ax.plot(periods, [curve.level(period) for period in periods], color=RED, lw=1.2)
        ax.fill_between(own["return_period"], own["low"], own["high"], color=RED, alpha=0.1, lw=0)
        ax.vlines(own["return_period"], own["low"], own["high"], color=RED, alpha=0.4, lw=1)
        on_plot = observed >= shortest
        ax.plot(observed[on_plot], fit.sample.exact[on_plot], "o", color=BLUE, ms=3)
        ax.set_title(candidate.dist)
        _logarithmic_values(ax)
        ax.grid(alpha=0.25)
    bottom, top = axes[0].get_ylim()
    highest = max(levels["level"].max(), fit.values[-1])
    bottom = max(bottom, fit.values[0] - 0.05 * (highest - fit.values[0]))
    axes[0].set_ylim(bottom, min(top, bottom + _LONGEST_BAND * (highest - bottom)))
    figure.supxlabel("return period, years", fontsize=9)
    figure.supylabel(fit.name, fontsize=9)
    return figure


def thresholds(table: "DataFrame", used: float) -> "Figure":
    """The mean excess and the shape against the threshold."""
    figure, axes = panels(2, columns=2, sharex=True)
    titles = {"mean_excess": "mean excess", "shape": "shape ξ"}
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        errors = table[f"{column}_error"]
        ax.errorbar(table["threshold"], table[column], errors, fmt="o-", color=BLUE, ms=3, lw=1)
        ax.axvline(used, color=GREY, lw=0.8, ls="--")
        ax.set(title=title, xlabel="threshold")
        ax.grid(alpha=0.25)
    return figure
