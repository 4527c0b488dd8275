"""How the variables depend on each other, and whether their order matters to FORM."""

from typing import Any

from reliability.problem.conditional_variables import listed
from reliability.problem.describe import describe
from reliability.problem.problem import Problem, checked
from reliability.report.findings import Section

_COLUMNS = ["variables", "dependence", "as stated", "FORM's β depends on their order"]
_KINDS = {
    "pearson": "Pearson correlation",
    "spearman": "Spearman's rank correlation",
    "normal": "correlation of the underlying normals",
}
_ON_CONDITIONALS = (
    "For a conditional variable, the mean, std and fractiles in the table of variables are over "
    "all values of its parents. Its α, γ, δ and η are those of its own scatter, given them."
)
_ON_ORDER = "The true pf does not depend on the order of the variables."


def dependence_sections(problem: Problem, terminal: bool = False) -> list[Section]:
    """One section; or none, if Pearson correlations are all that was stated."""
    import pandas as pd

    dependence = checked(problem).distribution.dependence
    kind = dependence.correlation_kind
    has_other_kind = kind != "pearson" and problem.correlation
    if not (dependence.parents or dependence.copulas or has_other_kind):
        return []

    lines = []
    for name, parents in dependence.parents.items():
        stated = [f"{key} {one.text}" for key, one in dependence.expressions[name].items()]
        how = f"conditional {problem.variables[name].dist}"
        lines.append((f"{name} given {listed(parents)}", how, ", ".join(stated), "no"))
    description = describe(problem)
    for copula, entry in zip(dependence.copulas, description.get("copulas", []), strict=True):
        stated = [f"{key} {_as_text(entry[key])}" for key in copula.parameters]
        order = f"yes: {copula.first} is first" if copula in dependence.ordered_copulas else "no"
        pair = f"{copula.first} and {copula.second}"
        lines.append((pair, f"{copula.family} copula", ", ".join(stated), order))
    for first, second, value in description["correlation"]:
        lines.append((f"{first} and {second}", _KINDS[kind], _as_text(value), "no"))

    text = f"{_ON_CONDITIONALS} {_ON_ORDER}" if dependence.parents else _ON_ORDER
    return [Section("Dependence", text, pd.DataFrame(lines, columns=_COLUMNS), terminal=terminal)]


def _as_text(value: Any) -> str:
    """A number, an expression, or a tensor's values by design."""
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else "one for each design"
