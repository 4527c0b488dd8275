"""The problem as the user states it: random variables, a limit state and designs."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from torch import Tensor

from reliability.errors import InputError, brief, choice, warn
from reliability.problem.angles import unconverted_angles
from reliability.problem.checked import CheckedProblem, check_problem
from reliability.problem.dependence_notes import doubts_on_dependence
from reliability.problem.designs import is_text
from reliability.problem.evaluation import designs_labelled, evaluate_at, sample_of
from reliability.problem.failure_outline import FAILURE_KEYS
from reliability.problem.limit_state import LimitState, components
from reliability.problem.sections import NAN_POLICIES, target_of
from reliability.problem.wrong_way_round import doubts_on_failure

if TYPE_CHECKING:
    from pandas import DataFrame

_EITHER_OR = (("design", "design_table"), ("target_beta", "target_pf"), FAILURE_KEYS)
_NOT_READ_BY_MODELS = {"target_beta", "target_pf", "on_nan", "name", "description", *FAILURE_KEYS}


class Problem:
    """What is uncertain, what counts as failure (g ≤ 0), and the designs to assess.

    The arguments are the keys of a problem file, and take the same values. Any number may also be
    a tensor that requires gradients.

    Args:
        variables: By name, an object such as `Normal(mean=1, std=0.1)` or a file's entry.
        limit_state: An expression; a function of tensors, whose arguments are matched by name; or
            a system, `{"series": [...]}` or `{"parallel": [...]}`. Failure modes by name are a
            series system.
        fails_when: In place of `limit_state`, a condition of failure, such as "ME > MR".
        utilisation: In place of `limit_state`, a ratio that fails at 1 and above.
        formulas: By name and in any order, expressions that other expressions may use.
        design: By name, the values of each design parameter. Every combination is a design, and
            the last parameter varies fastest.
        design_table: One design a row: a path, a DataFrame or a dict of columns. Beside `design`,
            every row is taken at every point of that grid.
        constants: By name, a number or an expression of the design parameters.
        correlation: A list of `[name, name, value]`; or a matrix, as a path or a DataFrame.
        correlation_kind: What those values are: "pearson", "spearman" (of the ranks), or "normal"
            (of the underlying normals).
        copulas: A list such as `[{"between": ["a", "b"], "family": "frank", "theta": 10}]`.
        models: By name, a surrogate, a `Solver` or a `Command` that the limit state may read.
        characteristic: By variable, its characteristic value or `{"p": probability}`, for FORM's
            partial factors.
        target_beta: The reliability index that a design must reach.
        target_pf: The same target, as a probability of failure.
        on_nan: What a sample with no value of g means: "stop" gives the design no answer, "fail"
            counts the sample as a failure, and "omit" leaves it out and gives bounds.
        name: The title of the report.
        description: A line about the problem.
        base: The folder that paths are relative to.

    Example:
        >>> tie = rel.Problem(
        ...     variables={"r": rel.Normal(mean=200, std=30), "s": rel.Normal(mean=100, std=40)},
        ...     limit_state="r * area - s",
        ...     design={"area": [1.0, 1.5]},
        ... )
        >>> len(tie)
        2
        >>> rel.form(tie).beta.round(decimals=2).tolist()
        [2.0, 3.32]
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        limit_state: Any = None,
        *,
        fails_when: Any = None,
        utilisation: Any = None,
        formulas: Mapping[str, Any] | None = None,
        design: Mapping[str, Any] | None = None,
        design_table: Any = None,
        constants: Mapping[str, Any] | None = None,
        correlation: Any = None,
        correlation_kind: str = "pearson",
        copulas: Sequence[Mapping[str, Any]] | None = None,
        models: Mapping[str, Any] | None = None,
        characteristic: Mapping[str, Any] | None = None,
        target_beta: float | None = None,
        target_pf: float | None = None,
        on_nan: str = "stop",
        name: str = "problem",
        description: str = "",
        base: str | Path = ".",
    ) -> None:
        self._set_up({key: value for key, value in locals().items() if key != "self"})

    def _set_up(self, arguments: dict[str, Any], check_models: bool = True) -> None:
        self._arguments = arguments
        self.name = str(arguments["name"])
        self.description = str(arguments["description"])
        self.on_nan = choice("on_nan", arguments["on_nan"], NAN_POLICIES)
        self.target_beta = target_of(arguments["target_beta"], arguments["target_pf"])
        self._checked = check_problem(arguments, check_models)
        self.variables = self._checked.distribution.variables
        self.correlation = self._checked.distribution.correlation
        self.constants = self._checked.parameters.constants
        self._checked.designs.remarks.log_notes()
        for line in doubts(self):
            warn(line)

    def __len__(self) -> int:
        """The number of designs."""
        return len(self._checked.designs)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}: {len(self.variables)} variables, {len(self):,} designs)"

    @property
    def design(self) -> dict[str, Tensor]:
        """Each design parameter's value in every design, [designs], in the order of the results."""
        return self._checked.designs.columns()

    def evaluate(self, /, **values: Any) -> dict[str, Tensor]:
        """Every variable, model, formula and named failure mode, and "g", for checking by hand.

        Args:
            **values: A number, or a list of points, for any variable, design parameter or
                constant. The other variables are as they are when all stand at their medians.
                A text, as in `Section="HEA 200"`, keeps only the designs that have it.

        Returns:
            By name, [designs]. With lists it is [designs, points], or [points] for one design.
            If every design parameter is given, that is one design. A vector has one more axis.

        Example:
            >>> tie = rel.Problem(
            ...     {"fy": rel.Normal(mean=300, std=30), "N": rel.Normal(mean=90, std=20)},
            ...     formulas={"NR": "area * fy / 1000"},
            ...     fails_when="N > NR",
            ...     design={"area": [400, 500]},
            ... )
            >>> tie.evaluate(fy=235)["NR"].tolist()
            [94.0, 117.5]
        """
        labels = {name: text for name, text in values.items() if is_text(text)}
        numbers = {name: value for name, value in values.items() if name not in labels}
        if not labels:
            return evaluate_at(self._checked, numbers)
        designs = designs_labelled(self._checked.designs, labels, replaced=numbers)
        return evaluate_at(checked(self.replace(design=None, design_table=designs)), numbers)

    def sample(self, n: int, seed: int = 0) -> "DataFrame":
        """The quantities of `evaluate` for `n` random draws, one a row, design after design.

        Every design gets the same standard normal draws. A vector has a column for each entry.

        Example:
            >>> problem = rel.Problem({"r": rel.Normal(mean=5, std=1)}, "r - 2")
            >>> problem.sample(100).columns.tolist()
            ['r', 'g']
        """
        return sample_of(self._checked, n, seed)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments replaced whole. A constant may become a design parameter."""
        if changes.keys() <= _NOT_READ_BY_MODELS:
            return with_same_models(self, **changes)
        return Problem(**self._arguments_with(changes))

    def _arguments_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a copy: its own, less those that the `changes` take the place of."""
        arguments = dict(self._arguments)
        for pair in _EITHER_OR:  # a new value of either one replaces the old value of both
            has_both = "design" in pair and arguments["design"] and self._checked.designs.has_table
            if any(key in changes for key in pair) and not has_both:
                arguments |= dict.fromkeys(pair)
        if "constants" not in changes:
            given: list[Any] = [changes.get("design"), changes.get("design_table")]
            now_designed = [name for part in given if hasattr(part, "keys") for name in part]
            arguments["constants"] = {
                name: self.constants.get(name, value)
                for name, value in (self._arguments["constants"] or {}).items()
                if name not in now_designed
            }
        return arguments | changes


# Whatever is public on `Problem` is promised to users for good. So its checked form stays private,
# and the rest of betagrad reaches it through these functions.


def checked(problem: Problem) -> CheckedProblem:
    """The parsed and checked parts of a problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, got {brief(problem)}. For a file, use load_problem.")
    return problem._checked  # noqa: SLF001


def doubts(problem: Problem) -> list[str]:
    """Warnings about the problem as it was stated."""
    parts = checked(problem)
    lines = [*parts.designs.remarks.warnings, *unconverted_angles(parts), *doubts_on_failure(parts)]
    for name, variable in parts.distribution.variables.items():
        lines += [f"variables.{name}: {line}" for line in variable.cautions()]
    return [*lines, *doubts_on_dependence(parts), *parts.doubts_on_models]


def with_same_models(problem: Problem, **changes: Any) -> Problem:
    """As `Problem.replace`, without trying the models at the medians again.

    That may take a whole pushover, and sizing makes a new problem for each round of trial values.
    The warnings on the models are kept.
    """
    changed = Problem.__new__(Problem)
    changed._set_up(problem._arguments_with(changes), check_models=False)  # noqa: SLF001
    checked(changed).doubts_on_models = checked(problem).doubts_on_models
    return changed


def with_limit_state(problem: Problem, limit_state: LimitState) -> Problem:
    """A copy with a limit state that is already parsed, such as one of its own components.

    Any other may stand for a solver and choose its inputs, as active learning's process does.
    """
    parts = checked(problem)
    if not any(limit_state is own for own in components(parts.limit_state)):
        parts = replace(parts, may_stand_for_a_solver=True)
    return with_checked(problem, replace(parts, limit_state=limit_state))


def with_checked(problem: Problem, parts: CheckedProblem) -> Problem:
    """A copy with other parts, which are known to be usable."""
    changed = copy.copy(problem)
    changed._checked = parts  # noqa: SLF001
    return changed
