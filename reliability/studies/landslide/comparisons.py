"""The two errors of the network's answer: its own, and that of the engine that trained it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from reliability.results.result import Result
from reliability.structures.infilled_frame.model import STATES
from reliability.studies.landslide.direct_sampling import NetworkError
from reliability.studies.landslide.evidence import TRAINING, Evidence
from reliability.studies.landslide.tables import EXACT_FORM, SAMPLED, Analysis

if TYPE_CHECKING:
    from pandas import DataFrame, Series

LARGE_GAP_PERCENT = 3  # between the engines' α; a gap beyond it is counted


def surrogate_error_table(
    results: Mapping[Analysis, Result],
    form_on_networks: Mapping[str, Result],
    errors: Mapping[str, NetworkError],
) -> "DataFrame":
    """Each network against the finite elements that trained it, by state and load case.

    An error is the network's value less that of the finite elements.
    """
    import pandas as pd

    rows = []
    for state, error in errors.items():
        for row, case in enumerate(("1", "2")):
            first_order = results[Analysis(state, case, EXACT_FORM)]
            sampled = results[Analysis(state, case, SAMPLED)]
            rows.append(
                {
                    "state": state,
                    "case": case,
                    "beta_form": float(first_order.beta),
                    "form_error": float(form_on_networks[state].beta[row] - first_order.beta),
                    "form_status": first_order.status[0],
                    "beta_sampled": float(sampled.beta),
                    "sampled_error": float(error.beta[row]),
                    "sampled_error_low": float(error.beta_low[row]),
                    "sampled_error_high": float(error.beta_high[row]),
                    "sampled_status": sampled.status[0],
                    "alpha_rms_percent": 100 * float(error.alpha_rms[row]),
                    "alpha_greatest_percent": 100 * float(error.alpha_greatest[row]),
                }
            )
    return pd.DataFrame(rows)


def engines_table(tensor: Evidence, opensees: Evidence) -> "DataFrame":
    """The tensor engine against OpenSees, with no network in either.

    α is compared on the training runs, which have the same inputs in both. β is that of the paper's
    FORM1/RSM in load case 2.
    """
    import pandas as pd

    rows = []
    for state in STATES:
        ours, theirs = (
            one.of(state, TRAINING)["alpha"].reset_index(drop=True) for one in (tensor, opensees)
        )
        betas = {
            "beta_tensor": tensor.direct_of(state)["beta"].iloc[-1],
            "beta_opensees": opensees.direct_of(state)["beta"].iloc[-1],
        }
        rows.append({"state": state} | gaps_between(ours, theirs) | betas)
    return pd.DataFrame(rows)


def gaps_between(tensor: "Series", opensees: "Series") -> dict[str, float]:
    """How the gap is distributed, in percent: the tensor engine's α over OpenSees', less 1."""
    gap = 100 * (tensor / opensees - 1).dropna()
    return {
        "runs": len(tensor),
        "gap_median": gap.median(),
        "gap_p05": gap.quantile(0.05),
        "gap_p95": gap.quantile(0.95),
        "gap_greatest": max(gap, key=abs, default=math.nan),
        f"beyond_{LARGE_GAP_PERCENT}": int((gap.abs() > LARGE_GAP_PERCENT).sum()),
        "failed_tensor": int(tensor.isna().sum()),
        "failed_opensees": int(opensees.isna().sum()),
    }
