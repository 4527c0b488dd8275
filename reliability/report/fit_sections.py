"""A fitted variable in words and tables."""

from typing import TYPE_CHECKING

from reliability.inference.cautions import has_few_values
from reliability.inference.likelihood import WITH_FREE_TAIL
from reliability.inference.peaks import PeaksFit
from reliability.inference.return_levels import peaks_a_year_above
from reliability.inference.sample import MEANING_OF_CENSORED
from reliability.inference.variable_fit import VariableFit
from reliability.report import fit_plots
from reliability.report.findings import Plot, Section

if TYPE_CHECKING:
    from pandas import DataFrame

_QUOTED_PERIOD = 50  # years: that of a characteristic climatic load in EN 1991


def verdict(fit: VariableFit) -> list[str]:
    """The chosen family, and its line for a problem file."""
    purpose = "For a problem file"
    if fit.reference_period:
        period = "one year" if fit.reference_period == 1 else f"{fit.reference_period:g} years"
        purpose = f"The maximum of {period}, for a problem file"
    if fit.notes():
        purpose += ", once you have read the warnings"

    lines = [f"  {fit.line}"]
    if by_use := fit.lines_by_use():
        lines = [text for use, line in by_use.items() for text in (f"{use}:", f"  {line}")]
    return [f"{_choice(fit)} {purpose}:", *lines, *_characteristic(fit), *_sample(fit)]


def _characteristic(fit: VariableFit) -> list[str]:
    """The characteristic value of EN 1991, which is no usual fractile of several years' maximum."""
    if not fit.over_reference_period:
        return []
    if isinstance(fit, PeaksFit) and peaks_a_year_above(_QUOTED_PERIOD) >= fit.rate:
        return []  # it lies below the threshold
    level = fit.levels_of(fit.candidates[0]).level(_QUOTED_PERIOD)
    return [
        f"For partial factors, the characteristic value is the {_QUOTED_PERIOD}-year level:",
        f"  characteristic: {{{fit.name}: {level:.6g}}}",
    ]


def _choice(fit: VariableFit) -> str:
    """Which distribution the line gives, and why."""
    first = fit.candidates[0]
    count = len(fit.candidates)
    values = f"the {len(fit.values):,} {_kind_of_values(fit)}"
    if predictive := fit.chosen_predictive:
        scatter = "unknown" if predictive.dof else "known"
        return (
            f"The predictive {predictive.dist} distribution of {values} (EN 1990, annex D, with "
            f"the coefficient of variation {scatter}) has 5% and 95% values of "
            f"{predictive.fractile(0.05):.4g} and {predictive.fractile(0.95):.4g}."
        )
    if fit.lines_by_use():
        return f"Of {count} families, the one to use for {values} depends on the tail that matters."

    closest = min(fit.candidates, key=lambda candidate: candidate.aic)
    if isinstance(fit, PeaksFit):
        closest = next((each for each in fit.candidates if each.dist in WITH_FREE_TAIL), first)
    if closest is not first:
        fault = f"has almost no {fit.tail} tail"
        if fit.tail == "upper" and closest.fitted_end is not None:
            fault = f"ends at {closest.fitted_end:.4g}, which is unsafe for a load"
        return f"{first.dist} is chosen for {values}, because the fit of {closest.dist} {fault}."
    if count == 1 or isinstance(fit, PeaksFit):
        return f"{first.dist} was fitted to {values}."
    return f"Of {count} families, {first.dist} fits {values} best."


def _kind_of_values(fit: VariableFit) -> str:
    if isinstance(fit, PeaksFit):
        return "peaks"
    return "annual maxima" if fit.reference_period else "values"


def _sample(fit: VariableFit) -> list[str]:
    """How the values were understood, if they are more than plain results."""
    if isinstance(fit, PeaksFit):
        series = fit.series
        storms = "Every value over it counts as a peak."
        if series.separation is not None:
            unit = "day(s)" if series.is_dated else "row(s)"
            storms = f"Exceedances up to {series.separation:g} {unit} apart count as one."
        peak = fit.candidates[0]
        return [
            f"In {series.years:.4g} years, {fit.rate:.4g} peaks a year exceed {fit.threshold:g}. "
            f"{storms} The largest of {peak.dist} peaks is a {fit.entry_of(peak).dist} variable."
        ]
    if fit.record and fit.record.readings > len(fit.values):
        return [f"They are the largest of each year, from {fit.record.readings:,} dated values."]
    if censored := len(fit.sample.limits):
        meaning = MEANING_OF_CENSORED[fit.sample.censoring]
        return [f"{censored:,} of the values are censored: the true value is {meaning} that given."]
    return []


def quoted_level(levels: "DataFrame") -> str:
    """One return level for the verdict. `levels` is the fit's own table."""
    nearest = levels["return_period"][(levels["return_period"] - _QUOTED_PERIOD).abs().idxmin()]
    first, *others = levels[levels["return_period"] == nearest].itertuples()
    text = (
        f"By {first.dist}, the {nearest:g}-year level is {first.level:.4g}, with a 95% interval of "
        f"{first.low:.4g} to {first.high:.4g}."
    )
    for other in others:
        if other.dist in WITH_FREE_TAIL:
            text += (
                f" With the shape of the tail left free ({other.dist}), it is {other.level:.4g}, "
                f"from {other.low:.4g} to {other.high:.4g}."
            )
    return text


def doubts(fit: VariableFit, missing: int) -> list[str]:
    """The fit's own warnings, and that of `missing` rows."""
    lines = fit.notes()
    if missing:
        lines.append(f"{missing} row(s) had no value and were left out.")
    return lines


def candidates(fit: VariableFit, table: "DataFrame") -> list[Section]:
    """The scores of every family with their plots, and then their lines. `table` is the fit's."""
    paper = Plot(
        "probability",
        lambda: fit_plots.probability_paper(fit),
        "The first fits on probability paper. The points of a good fit follow its line.",
    )
    tails = Plot(
        "tails",
        lambda: fit_plots.tails(fit),
        "The fits that the data do not rule out, carried out to the design values.",
    )
    plots = [paper] if fit.reference_period else [paper, tails]
    scores = table.drop(columns="line").dropna(axis="columns", how="all")
    return [
        Section("Fits", " ".join(_about_fits(fit)), scores, plots, terminal=True),
        Section("Lines for a problem file", table=table[["line", "caution"]]),
    ]


def _about_fits(fit: VariableFit) -> list[str]:
    """Sentences on the order of the table, its design values, the bounds, and what is not in it."""
    p = fit.beyond_design_value
    order = "By maximum likelihood, best first by AIC."
    if isinstance(fit, PeaksFit):
        order = "By maximum likelihood. The fractiles are those of one peak."
    elif fit.tail:
        order += f" Those with no {fit.tail} tail come last."
    design = f"The design values are the {100 * p:g}% and {100 * (1 - p):g}% fractiles."
    if fit.reference_period:
        design = f"The design value is the {1 / p:,.0f}-year level."

    sentences = [order, design]
    if "lower" in fit.bounds and not isinstance(fit, PeaksFit):
        sentences.append(f"Every family is shifted to, or cut off at, {fit.bounds['lower']:g}.")
    if "upper" in fit.bounds:
        sentences.append(f"Every family ends at {fit.bounds['upper']:g}.")
    for reason in dict.fromkeys(fit.skipped.values()):
        names = [dist for dist in fit.skipped if fit.skipped[dist] == reason]
        subject = "which" if len(names) == 1 else "each of which"
        sentences.append(f"Not fitted: {', '.join(names)}, {subject} {reason}.")
    return sentences


def predictive(fit: VariableFit) -> list[Section]:
    """The line of the predictive distribution, if the sample is small and it was not asked for."""
    is_offered = has_few_values(fit) and not len(fit.sample.limits) and not fit.return_periods
    if not is_offered or fit.chosen_predictive:
        return []
    text = f"It allows for the small sample (EN 1990, annex D):\n  {fit.predictive.line}"
    return [Section(f"The predictive {fit.predictive.dist} distribution", text, terminal=True)]


def return_levels(fit: VariableFit, levels: "DataFrame") -> Section:
    """The return levels of every family. `levels` is the fit's own table."""
    text = (
        "A year's maximum exceeds each level with a probability of 1 in its period. low and high "
        "bound a 95% interval by the profile likelihood, which takes the family as right."
    )
    if not isinstance(fit, PeaksFit) and not fit.record:
        text += " Each value must be the largest of one year."
    caption = "Return levels with their 95% intervals. The points are the record."
    plot = Plot("return_levels", lambda: fit_plots.return_levels(fit, levels), caption)
    return Section("Return levels", text, levels, [plot], terminal=True)


def thresholds(fit: PeaksFit, table: "DataFrame") -> Section:
    """How the fit changes with the threshold. `table` is the fit's own."""
    text = (
        "Above a threshold that is high enough, the mean excess follows a straight line and the "
        "shape stays level, within their 95% intervals."
    )
    caption = "The dashed line is the threshold that was used."
    plot = Plot("thresholds", lambda: fit_plots.thresholds(table, fit.threshold), caption)
    return Section("The choice of threshold", text, table, [plot])
