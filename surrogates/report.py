"""The findings of a training run."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.report.canvas import BLUE, GREY, RED, log_axis, panels, thinned
from reliability.report.findings import Findings, Plot, Section
from surrogates.data.dataset import Dataset
from surrogates.model import Surrogate
from surrogates.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def training_findings(
    model: Surrogate, data: Dataset, validation: Validation, source: str
) -> Findings:
    """The saved model's held-out error first, then its rivals, its data and the plots."""
    import pandas as pd

    board, scores, name = validation.leaderboard(), model.scores, model.name
    kind = f"{len(validation.folds)} {'random' if data.groups is None else 'grouped'} folds"
    verdict = [
        f"{name} predicts {data.target} with a held-out R² of {scores['r2_pooled']:.6g} "
        f"(rms error {scores['mse_mean'] ** 0.5:.3g}, largest "
        f"{scores['largest_error']:.3g}), over {kind} of {len(data.y):,} rows."
    ]
    if scores["one_sign"]:
        normal = "passes" if scores["shapiro_p"] >= 0.05 else "fails"
        verdict.append(
            f"Observed over predicted has mean {scores['ratio_mean']:.4f} and COV "
            f"{scores['ratio_cov']:.3g}; it {normal} the Shapiro–Wilk test of normality "
            f"(p = {scores['shapiro_p']:.2g})."
        )
    attention = list(data.notes)
    if board["model"][0] != name and board["model"][0] in validation.curves:
        attention.append(
            f"{board['model'][0]} scored better. {name} was saved because you chose it; "
            "keep=best saves the winner."
        )
    if not scores["r2_pooled"] > 0.5:
        attention.append("The model explains less than half of the variance on held-out rows.")
    inputs = pd.DataFrame(
        {"input": f.name, "trained on": ", ".join(f.categories) or f"{f.low:.5g} to {f.high:.5g}"}
        for f in data.features
    )
    plots = [
        Plot(
            "predicted",
            lambda: _predicted(validation, name, data.target),
            "Each row as predicted while it was held out.",
        ),
        Plot(
            "residuals",
            lambda: _residuals(validation, name),
            "Observed less predicted, on held-out rows.",
        ),
    ]
    if validation.curves[name]:
        plots.append(
            Plot(
                "loss",
                lambda: _losses(validation, name),
                "Mean squared error of the scaled target, in each fold.",
            )
        )
    ranking = Plot(
        "errors",
        lambda: _errors(validation, list(board["model"])),
        "Held-out mean squared error by model: a dot for each fold, and a bar at their mean.",
    )
    by_fold = Plot(
        "folds",
        lambda: _by_fold(validation, name),
        f"Held-out mean squared error of {name}, by fold.",
    )
    shown = board.drop(columns=["mse_std", "r2_pooled"])
    sections = [
        Section("Data", source, inputs),
        Section("Leaderboard", f"On the same {kind}, best first.", shown, [ranking], terminal=True),
        Section(f"The saved model, {name}", plots=[*plots, by_fold]),
    ]
    tables = {"leaderboard": board, "folds": validation.fold_table()}
    return Findings(
        f"Surrogate of {data.target}",
        verdict,
        attention,
        sections,
        tables,
        {"saved_model": name, "notes": data.notes},
    )


def _some(validation: Validation, name: str) -> tuple[np.ndarray, np.ndarray]:
    rows = thinned(list(range(len(validation.y))), 4000)
    return validation.y[rows], validation.predictions[name][rows]


def _predicted(validation: Validation, name: str, target: str) -> "Figure":
    figure, (ax,) = panels()
    observed, predicted = _some(validation, name)
    ax.axline((observed[0], observed[0]), slope=1, color=GREY, lw=0.8)
    ax.plot(observed, predicted, ".", color=BLUE, ms=4, alpha=0.6)
    ax.set(xlabel=f"observed {target}", ylabel="predicted")
    return figure


def _residuals(validation: Validation, name: str) -> "Figure":
    figure, (scatter, histogram) = panels(2, sharey=True, width_ratios=[3, 1])
    observed, predicted = _some(validation, name)
    scatter.axhline(0, color=GREY, lw=0.8)
    scatter.plot(predicted, observed - predicted, ".", color=BLUE, ms=4, alpha=0.6)
    scatter.set(xlabel="predicted", ylabel="residual")
    histogram.hist(
        (observed - predicted)[np.isfinite(predicted)], 40, orientation="horizontal", color=BLUE
    )
    histogram.set(xlabel="rows")
    return figure


def _losses(validation: Validation, name: str) -> "Figure":
    figure, (ax,) = panels()
    for curves in validation.curves[name]:
        lines = [
            ax.plot(range(1, len(curves) + 1), curves[:, i], color=c, lw=0.8, alpha=0.7)[0]
            for i, c in enumerate((BLUE, RED))
        ]
    ax.legend(lines, ["training", "validation"])
    ax.set(yscale="log", xlabel="epoch", ylabel="loss")
    log_axis(ax.yaxis)
    return figure


def _errors(validation: Validation, names: list[str]) -> "Figure":
    figure, (ax,) = panels()
    figure.set_figheight(1.0 + 0.22 * len(names))
    for place, name in enumerate(names):
        mse = validation.by_fold(name)[0]
        ax.plot(mse, np.full(len(mse), place), ".", color=BLUE, alpha=0.5)
        ax.plot(mse.mean(), place, "|", color=RED, ms=11, mew=2)
    ax.set_yticks(range(len(names)), names, fontsize=8)
    ax.set(xscale="log", xlabel="mean squared error", ylim=(len(names) - 0.5, -0.5))
    log_axis(ax.xaxis)
    ax.grid(alpha=0.25)
    return figure


def _by_fold(validation: Validation, name: str) -> "Figure":
    figure, (ax,) = panels()
    figure.set_figheight(2.4)
    mse = validation.by_fold(name)[0]
    ax.bar(range(1, len(mse) + 1), mse, color=BLUE)
    ax.set(
        xlabel="fold", ylabel="mean squared error", xticks=thinned(list(range(1, len(mse) + 1)), 20)
    )
    return figure
