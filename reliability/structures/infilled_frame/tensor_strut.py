"""The infills' struts as models of a problem, with derivatives by fc and fm."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.problem.expression import Names
from reliability.problem.models import Model
from reliability.structures.infilled_frame.model import MAX_RIGID_SHARE, strut_of
from reliability.structures.infilled_frame.strut import Maths

QUANTITIES = ("rigid_length", "strut_area", "strut_stress")


class StrutQuantity(Model):
    """One number of the struts in one line of the frame. It reads fc and fm, in MPa.

    Args:
        frame: The geometry and sections.
        line: One of its `lines`.
        quantity: "rigid_length" is how far from the columns' centres the struts meet the beams, in
            m. It is NaN if the two ends meet. "strut_area" is in m², and "strut_stress", at which a
            strut gives way, in kPa.
    """

    names = frozenset({"fc", "fm"})
    may_fail = True

    def __init__(self, frame: Mapping[str, Any], line: Mapping[str, Any], quantity: str) -> None:
        self._frame = frame
        self._line = line
        self._quantity = quantity

    def wanted(self) -> Collection[str]:
        """The two strengths."""
        return self.names

    def bind(self, known: Collection[str]) -> Model:
        """Itself, as it has no expressions."""
        return self

    def check_at(self, names: Names) -> list[str]:
        """Refuse a panel that has no strut at the median strengths."""
        if bool(self(names).isnan().any()):
            raise InputError("the strut's two ends meet: the panel is too short for this model.")
        return []

    def __call__(self, names: Names) -> Tensor:
        frame, line = self._frame, self._line
        fc, fm = names["fc"], names["fm"]
        strut = strut_of(frame, line, fc, fm, _maths_on(fc.device))
        area = strut.width * line["wall"]
        if self._quantity == "strut_area":
            return area
        if self._quantity == "strut_stress":
            return strut.strength / area
        rigid_length = strut.offset + frame["sections"][line["column"]]["depth"] / 2
        ends_meet = 2 * rigid_length > MAX_RIGID_SHARE * frame["span"]
        return rigid_length.masked_fill(ends_meet, math.nan)

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""
        return {"result": self._quantity, "line": dict(self._line), "frame": dict(self._frame)}


def _maths_on(device: torch.device) -> Maths:
    as_tensor = partial(torch.as_tensor, dtype=DTYPE, device=device)

    def atan2(rise: Any, run: Any) -> Tensor:
        return torch.atan2(as_tensor(rise), as_tensor(run))

    return Maths(torch.sin, torch.cos, atan2, torch.minimum)
