"""What the report says of reliability on the finite elements themselves.

Only a run on the tensor engine has the table `surrogate_error`. Without it these say nothing.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from reliability.report.findings import Section
from reliability.studies.landslide.comparisons import LARGE_GAP_PERCENT
from reliability.studies.landslide.tables import ANNUAL, EXACT_FORM, SAMPLED

if TYPE_CHECKING:
    from pandas import DataFrame

_LARGE_BETA_ERROR = 0.05  # of a network; at β = 4 it is a fifth of pf
_FORM_COLUMNS = ["state", "case", "beta_form", "form_error", "form_status"]


def direct_verdict(tables: dict[str, "DataFrame"]) -> list[str]:
    """The sampled β with infills, and how far any network errs."""
    if "surrogate_error" not in tables:
        return []
    results = tables["results"].set_index(["state", "case", "approach"])
    sampled = results.loc["damaged_infilled", ANNUAL, SAMPLED]
    low, high = -special.ndtri([sampled["pf_high"], sampled["pf_low"]])
    interval = f" ({low:.2f} to {high:.2f})" if np.isfinite([low, high]).all() else ""
    status = "" if sampled["status"] == "ok" else f", with the status {sampled['status']}"
    sentence = (
        "Sampled directly on the finite elements, the annual β with infills is "
        f"{sampled['beta']:.2f}{interval}{status}."
    )
    worst = tables["surrogate_error"]["sampled_error"].abs().max(skipna=False)
    if np.isfinite(worst):
        sentence += f" On the same samples, the networks miss β by at most {worst:.3f}."
    return [sentence]


def direct_warnings(tables: dict[str, "DataFrame"]) -> list[str]:
    """A note for each state whose network misses the β of the finite elements."""
    if "surrogate_error" not in tables:
        return []
    errors = tables["surrogate_error"].set_index("state")[["form_error", "sampled_error"]]
    worst = errors.abs().max(axis=1).groupby("state", sort=False).max()
    return [
        f"{state}: the network misses the β of the finite elements by {error:.2f}. Read the rows "
        f"of {SAMPLED}, or raise study.runs."
        for state, error in worst[worst > _LARGE_BETA_ERROR].items()
    ]


def direct_sections(tables: dict[str, "DataFrame"]) -> list[Section]:
    """The networks against the engine that trained them, and one engine against the other."""
    if "surrogate_error" not in tables:
        return []
    errors = tables["surrogate_error"]
    sections = [
        Section(
            "The networks' error, by FORM",
            f"{EXACT_FORM} follows the exact gradients of the finite elements. The error is the "
            "network's β less that one.",
            errors[_FORM_COLUMNS],
            terminal=True,
        ),
        Section(
            "The networks' error, by sampling",
            f"{SAMPLED} is importance sampling on the finite elements. The network is run on the "
            "same samples, which gives its error in β, with a 95% interval, and its error in α.",
            errors.drop(columns=_FORM_COLUMNS[2:]).rename(columns=_without_sampled),
            terminal=True,
        ),
    ]
    if "engines" in tables:
        sections.append(
            Section(
                "The tensor engine against OpenSees",
                "A gap is the tensor engine's α over that of the shipped OpenSees run, less 1, in "
                f"percent. Those beyond {LARGE_GAP_PERCENT}% are counted. β is by FORM1/RSM on "
                "each engine, in case 2.",
                tables["engines"],
                terminal=True,
            )
        )
    return sections


def _without_sampled(column: str) -> str:
    """A shorter header, under a heading that says that all is sampled."""
    return column.removeprefix("sampled_").removesuffix("_sampled")
