"""What the report says of reliability on the finite elements themselves.

Only a run on the tensor engine has the table `surrogate_error`. Without it these say nothing.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from reliability.report.findings import Section
from reliability.studies.landslide.comparisons import LARGE_GAP_PERCENT
from reliability.studies.landslide.tables import ANNUAL, EXACT_FORM, ON_SOLVER, SAMPLED

if TYPE_CHECKING:
    from pandas import DataFrame

_LARGE_BETA_ERROR = 0.05  # of a network; at β = 4 it is a fifth of pf
_FORM_COLUMNS = ["state", "case", "beta_form", "form_error", "form_status"]
_ENGINES_BETAS = ["beta_tensor", "beta_opensees"]


def direct_verdict(tables: dict[str, "DataFrame"]) -> list[str]:
    """The sampled β and robustness with infills, and how far any network errs."""
    if "surrogate_error" not in tables:
        return []
    sampled, robustness = (
        tables[name]
        .set_index(["state", "case", "approach"])
        .loc["damaged_infilled", ANNUAL, SAMPLED]
        for name in ("results", "robustness")
    )
    beta_ends = -special.ndtri([sampled["pf_high"], sampled["pf_low"]])
    beta = _in_words([sampled["beta"], *beta_ends], 2, sampled["status"])
    columns = ["robustness", "robustness_low", "robustness_high"]
    index = _in_words(robustness[columns].tolist(), 3, robustness["status"])
    sentence = (
        f"Sampled directly on the finite elements, the annual β with infills is {beta}, and the "
        f"robustness {index}."
    )
    worst = tables["surrogate_error"]["sampled_error"].abs().max(skipna=False)
    if np.isfinite(worst):
        sentence += f" On the same samples, the networks miss β by at most {worst:.3f}."
    return [sentence]


def _in_words(value_and_ends: list[float], decimals: int, status: str) -> str:
    """A value with its interval, if it has one, and its status, if that is not `ok`."""
    value, low, high = (f"{number:.{decimals}f}" for number in value_and_ends)
    remarks = [f"{low} to {high}"] if np.isfinite(value_and_ends[1:]).all() else []
    if status != "ok":
        remarks.append(status)
    if not np.isfinite(value_and_ends[0]):
        value = "unknown"
    return f"{value} ({', '.join(remarks)})" if remarks else value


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
        engines = tables["engines"]
        sections += [
            Section(
                "The tensor engine against OpenSees, in α",
                "A gap is the tensor engine's α over that of the shipped OpenSees run, less 1, in "
                f"percent. Those beyond {LARGE_GAP_PERCENT}% are counted, as are failed runs.",
                engines.drop(columns=_ENGINES_BETAS),
                terminal=True,
            ),
            Section(
                "The tensor engine against OpenSees, in β",
                f"By {ON_SOLVER} on each engine, in case 2.",
                engines[["state", *_ENGINES_BETAS]],
                terminal=True,
            ),
        ]
    return sections


def _without_sampled(column: str) -> str:
    """A shorter header, under a heading that says that all is sampled."""
    return column.removeprefix("sampled_").removesuffix("_sampled")
