"""A sizing in words and as a table. Every size is rounded up, to the safe side."""

import numpy as np

from reliability.design import confirmation
from reliability.design.sizing import Sizing, confirmation_of, value_column
from reliability.report.cells import rounded_up
from reliability.report.findings import Plot, Section
from reliability.report.sizing_plot import sizing_chart


def verdict(sizing: Sizing) -> list[str]:
    """The sizes that were found, and whether sampling bears them out."""
    return [_range_of_sizes(sizing), *confirmation.in_words(confirmation_of(sizing))]


def _range_of_sizes(sizing: Sizing) -> str:
    """The range of the sizes that were found."""
    found = sizing.value[~sizing.value.isnan()]
    if not len(found):
        return f"No {sizing.parameter} in the range was seen to reach the target."
    least = rounded_up(float(found.min()))
    greatest = rounded_up(float(found.max()))
    span = least if least == greatest else f"{least} to {greatest}"
    is_disputed = (np.array(sizing.status) == "disagreement") | confirmation_of(sizing).falls_short
    disputed = int(is_disputed.sum())
    doubt = f", but sampling disputes {disputed:,} of them" if disputed else ""
    if outside := sizing.status.count("extrapolated"):
        doubt += f"; {outside:,} of them rest on a surrogate outside its training range"
    return (
        f"The least {sizing.parameter} for β ≥ {sizing.problem.target_beta:.4g} is {span}, "
        f"found in {len(found):,} of {len(sizing.value):,} cases{doubt}."
    )


def least_values(sizing: Sizing) -> Section:
    """The size for each combination of the other parameters."""
    table = sizing.to_frame()
    column = value_column(sizing)
    table[column] = ["" if np.isnan(value) else rounded_up(value) for value in table[column]]
    check = confirmation_of(sizing)
    if check.sampled.any():
        table.insert(table.columns.get_loc("status"), "beta_sampled", check.beta)
    caption = (
        "Values are rounded up. In the chart, ≤ marks the lower end of the range searched, and * "
        "a value whose status must be read."
    )
    chart = Plot("sizing", lambda: sizing_chart(sizing), caption)
    return Section(f"Least {sizing.parameter}", table=table, plots=[chart], terminal=True)
