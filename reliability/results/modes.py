"""The failure modes of a system by name: each one's β and share, and how far to trust them."""

from typing import TYPE_CHECKING

import numpy as np
import torch

from reliability.results.printable import design_frame

if TYPE_CHECKING:
    from pandas import DataFrame

    from reliability.results.form_result import FormResult
    from reliability.results.result import Result

MOST_DIFFERENCE = 0.1  # in β, between two methods that agree: a factor of 1.5 in pf at β = 3.8

# These are found for a system as a whole, and any of its modes may be the cause.
_DOUBTS_ON_EVERY_MODE = ("disagreement", "extrapolated")


def system_statuses(first_order: "FormResult", answer: "Result") -> np.ndarray:
    """FORM's statuses [designs], with `disagreement` for an `ok` that the answer's interval denies.

    Args:
        answer: The result that is reported for the same problem, which may be `first_order` itself.
    """
    beta = first_order.beta.detach().cpu().numpy()
    low = -torch.special.ndtri(answer.pf_high.detach()).cpu().numpy()
    high = -torch.special.ndtri(answer.pf_low.detach()).cpu().numpy()
    status = np.array(first_order.status, dtype=object)
    differs = (beta > high + MOST_DIFFERENCE) | (beta < low - MOST_DIFFERENCE)
    status[differs & (status == "ok")] = "disagreement"
    return status


def mode_statuses(first_order: "FormResult", of_system: np.ndarray) -> np.ndarray:
    """The status of each mode's β and design point, [designs, modes]."""
    own = np.array([part.status for part in first_order.components.values()], dtype=object).T
    inherits = (own == "ok") & np.isin(of_system, _DOUBTS_ON_EVERY_MODE)[:, None]
    return np.where(inherits, of_system[:, None], own)


def modes_table(first_order: "FormResult", answer: "Result") -> "DataFrame":
    """The columns of components.csv, with a row for each design and each mode.

    A share rests on the β of every mode, so it has the system's status as `share_status`.
    """
    parts = list(first_order.components.values())
    of_system = system_statuses(first_order, answer)
    columns = {
        "component": list(first_order.components) * len(of_system),
        "beta": torch.stack([part.beta for part in parts], 1),
        "pf": torch.stack([part.pf for part in parts], 1),
        "share": first_order.shares,
        "status": mode_statuses(first_order, of_system).ravel().tolist(),
        "share_status": np.repeat(of_system, len(parts)).tolist(),
        "method": first_order.method[0],
    }
    return design_frame(first_order.problem, columns, repeat=len(parts))
