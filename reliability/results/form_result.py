"""The result of FORM and SORM."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from reliability.problem.dependence_notes import notes_on_order
from reliability.problem.describe import resolved_marginals
from reliability.problem.problem import checked
from reliability.results.entries import MAX_ENTRY_ROWS, entries_table, entry_rows
from reliability.results.modes import modes_table
from reliability.results.printable import design_frame
from reliability.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_SENSITIVITIES = ("x_star", "u_star", "alpha", "gamma", "delta", "eta")

_BY_CASES = (
    "pf is the sum over the cases of the discrete variables and mixtures; see the table by_case. "
    "The design point, alpha and gamma hold within the case that adds most to pf, so they leave "
    "out the chance of that case. What does not apply to those variables is left empty."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FormResult(Result):
    """A `Result` with the design point and the sensitivities.

    The first six and `characteristic` are [designs, variables], in the order of the problem's
    variables. The other arguments are those of `Result`.

    A vector has one column. In `u_star`, `alpha` and `gamma` that is the length of its part, with
    the sign of its sum. `x_star` has its greatest entry where `u_star` is positive, and its least
    elsewhere. `delta` and `eta` move all its entries at once.

    Args:
        x_star: The design point: the likeliest values at which the structure fails.
        u_star: The same point in standard normal space.
        alpha: The unit normal there, -∇G / |∇G|. It is positive for a load.
        gamma: The importance of each variable. It equals α unless variables are correlated.
        delta: σ · ∂β/∂μ, the gain in β when a mean rises by one standard deviation.
        eta: σ · ∂β/∂σ.
        dbeta: ∂β by each design parameter, by each correlation, as "rho(a,b)", and by each
            parameter of a copula, as "theta(a,b)": [designs].
        characteristic: The characteristic values, with NaN for a variable that has none.
        curvatures: Of SORM, the principal curvatures: [designs, coordinates - 1].
        components: Of a system, the result of each component.
        shares: Of a system, each component's share of pf: [designs, components].
        entries: By name, each vector at the design point: [designs, N].
        u_coordinates: The design point in every coordinate of u: [designs, coordinates].
        cases: With discrete variables or mixtures, the result in each of their cases.
        case_probabilities: The probability of each of those: [designs, cases].

    Example:
        >>> variables = {"r": rel.Normal(mean=200, std=30), "s": rel.Normal(mean=100, std=40)}
        >>> result = rel.form(rel.Problem(variables, "r - s"))
        >>> result.alpha.round(decimals=2).tolist()
        [[-0.6, 0.8]]
        >>> result.x_star.round().tolist()
        [[164.0, 164.0]]
    """

    x_star: Tensor
    u_star: Tensor
    alpha: Tensor
    gamma: Tensor
    delta: Tensor
    eta: Tensor
    dbeta: dict[str, Tensor]
    characteristic: Tensor
    curvatures: Tensor | None = None
    components: dict[str, "FormResult"] = field(default_factory=dict)
    shares: Tensor | None = None
    entries: dict[str, Tensor] = field(default_factory=dict)
    u_coordinates: Tensor | None = None
    cases: dict[str, "FormResult"] = field(default_factory=dict)
    case_probabilities: Tensor | None = None

    @property
    def partial_factors(self) -> Tensor:
        """x* over the characteristic value for a load, and its inverse for a resistance."""
        ratio = self.x_star / self.characteristic
        is_load = self.gamma >= 0
        factors = torch.where(is_load, ratio, 1 / ratio)
        return factors.where(factors.isfinite() & ~self.gamma.isnan(), torch.nan)

    def notes(self) -> list[str]:
        """A line for each status other than `ok`, and one if a β lacks its derivatives."""
        marginals = resolved_marginals(self.problem, given_medians=True)
        heavy = [name for name, marginal in marginals.items() if not marginal.std.isfinite().all()]
        notes = [*super().notes(), *notes_on_order(checked(self.problem))]
        if heavy:
            notes.append(
                f"delta and eta are empty for {', '.join(heavy)}: the distribution as stated has "
                "no finite standard deviation. β, alpha and gamma need none."
            )
        if entry_rows(self.entries) > MAX_ENTRY_ROWS:
            notes.append(
                f"The table of the vectors' entries is left out, as it would have over "
                f"{MAX_ENTRY_ROWS:,} rows. Take fewer designs, or read `entries` in Python."
            )
        if self.cases:
            notes.append(_BY_CASES)
        lacking = int((self.beta.isfinite() & self.delta.isnan().all(1)).sum())
        is_plain_form = self.curvatures is None and not self.components
        if not lacking or is_plain_form or len(heavy) == len(marginals):
            return notes
        return [
            *notes,
            f"In {lacking:,} design(s) the derivatives of β (delta, eta and dbeta) are missing. "
            "For SORM and for systems they need a smoother limit state than a solver or a ReLU "
            "network gives. Take differences of β between designs, or use FORM on one component.",
        ]

    def tables(self) -> dict[str, "DataFrame"]:
        """Every table of this result, by the name of its file."""
        tables = super().tables()
        sensitivities = {name: getattr(self, name) for name in _SENSITIVITIES}
        tables["sensitivities"] = self._long("variable", [*self.problem.variables], sensitivities)
        if 0 < entry_rows(self.entries) <= MAX_ENTRY_ROWS:
            tables["entries"] = entries_table(self.problem, self.entries)
        if self.dbeta:
            derivatives = {"dbeta": torch.stack(list(self.dbeta.values()), 1)}
            tables["derivatives"] = self._long("parameter", list(self.dbeta), derivatives)
        if self.cases:
            tables["by_case"] = self._case_table()
        if checked(self.problem).distribution.characteristic:
            tables["partial_factors"] = self._partial_factor_table()
        if self.components:
            tables["components"] = self.modes()
        return tables

    def modes(self) -> "DataFrame":
        """Each failure mode's β and share, from this result's own `components`."""
        return modes_table(self, self) if self.components else super().modes()

    def _case_table(self) -> "DataFrame":
        assert self.case_probabilities is not None
        cases = list(self.cases.values())
        pf = torch.stack([case.pf for case in cases], 1)
        columns = {
            "probability": self.case_probabilities,
            "beta": torch.stack([case.beta for case in cases], 1),
            "pf": pf,
            "share": self.case_probabilities * pf / self.pf[:, None],
            "status": [case.status[row] for row in range(len(self.problem)) for case in cases],
        }
        return self._long("case", list(self.cases), columns)

    def _partial_factor_table(self) -> "DataFrame":
        names = list(self.problem.variables)
        characteristic = checked(self.problem).distribution.characteristic
        stated = [index for index, name in enumerate(names) if name in characteristic]
        columns = {
            "characteristic": self.characteristic[:, stated],
            "x_star": self.x_star[:, stated],
            "factor": self.partial_factors[:, stated],
        }
        return self._long("variable", [names[index] for index in stated], columns)

    def _long(self, label: str, names: list[str], columns: Mapping[str, object]) -> "DataFrame":
        """A table with one row for each design and each of `names`."""
        labels = {label: names * len(self.problem)}
        return design_frame(self.problem, {**labels, **columns}, repeat=len(names))
