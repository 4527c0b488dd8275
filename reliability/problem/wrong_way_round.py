"""Warnings of a limit state that probably does not say what its author meant."""

import operator

import torch
from torch import Tensor

from reliability.errors import brief
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.expression_tree import Chain, Node, evaluate, names_in, operands_of
from reliability.problem.limit_state import Formula, components, has_python
from reliability.problem.shapes import is_min_or_max, is_test, nodes_in
from reliability.problem.vocabulary import Vocabulary
from reliability.tables.names import bare
from reliability.tables.remarks import listed

_MOST_WARNINGS = 5  # of a large system, whose components are mostly alike
# A quotient that is positive at all these draws can hardly ever be a margin.
_DRAWS = 64
_DRAWS_WIDTH = 3.0
_FARTHEST_BETA = 6.0  # a denominator that keeps its sign this far out changes no pf of interest


def doubts_on_failure(problem: CheckedProblem) -> list[str]:
    """A warning for each statement that runs, but is a likely slip, such as a bare comparison."""
    formulas = [part for part in components(problem.limit_state) if isinstance(part, Formula)]
    lines: list[str] = []
    for formula in formulas:
        if len(lines) < _MOST_WARNINGS and (line := _doubt_on(formula, problem)):
            lines.append(line)
    if any(part.stated_as == "fails_when" for part in formulas) and _fails_at_medians(problem):
        lines.append(
            "The condition under fails_when is already true with every variable at its median. A "
            "design code states what must hold, as in E / R <= 1: if that is what you wrote, turn "
            "the comparison round."
        )
    on_typing = list(problem.vocabulary.warnings)[:_MOST_WARNINGS]
    return [*lines, *on_typing, *_texts_never_matched(problem.vocabulary)]


@torch.no_grad()
def _fails_at_medians(problem: CheckedProblem) -> bool:
    """Whether the first, the middle and the last design all do. No model or function is called."""
    if problem.needed_models or has_python(problem.limit_state):
        return False
    count = len(problem.designs)
    batches = (problem.batch(CPU, slice(row, row + 1)) for row in {0, count // 2, count - 1})
    return all(bool((batch.g_at_origin() <= 0).all()) for batch in batches)


def _texts_never_matched(vocabulary: Vocabulary) -> list[str]:
    """A text that no design has, or one spelt nearly like a text that is compared."""
    lines = []
    for column, text in sorted(vocabulary.compared_texts):
        texts = vocabulary.texts[column]
        others = [
            other for other in sorted(texts) if (column, other) not in vocabulary.compared_texts
        ]
        alike = [other for other in others if bare(other) == bare(text)]
        if alike:
            lines.append(
                f'\'{column}\' has both "{text}" and "{alike[0]}", which count as different.'
            )
        elif text not in texts and others:
            lines.append(
                f'No design has {column} == "{text}". Check its spelling against those that no '
                f"comparison names: {listed(others)}."
            )
    return lines


def _doubt_on(formula: Formula, problem: CheckedProblem) -> str:
    root = formula.expression.root
    text = brief(formula.expression.text)
    if formula.stated_as == "limit_state" and is_test(root):
        return (
            f"The limit state {text} is a comparison, and is read as the SAFE state: the structure "
            "fails where it is false. To state failure, write it under fails_when; a ratio of load "
            "to resistance goes under utilisation."
        )
    if formula.stated_as == "limit_state" and _is_quotient(root) and _stays_positive(root, problem):
        return (
            f"The limit state {text} is a quotient, which is read as a margin: the structure fails "
            "only where it is zero or less. If it fails at 1, write it under utilisation, or write "
            "the comparison under fails_when."
        )
    if formula.stated_as == "utilisation" and _denominator_changes_sign(root, problem):
        return (
            f"A denominator of the utilisation {text} can pass through zero. Beyond that the "
            "utilisation is negative and counts as safe, so β may be too high. Write "
            "'fails_when: load > resistance', or give the resistance a lognormal distribution."
        )
    return ""


def _is_quotient(node: Node) -> bool:
    """Whether it divides, and takes no difference at its top: E / R, or N / NR + M / MR."""
    if not isinstance(node, Chain) or any(step[0] is operator.sub for step in node.steps):
        return False
    if _denominators(node):
        return True
    adds = is_min_or_max(node) or any(step[0] is operator.add for step in node.steps)
    inner = operands_of(node) if adds else [node.first]
    return any(_denominators(one) and _is_quotient(one) for one in inner)


def _denominators(node: Node) -> list[Node]:
    steps = node.steps if isinstance(node, Chain) else ()
    return [by[0] for function, by in steps if function is operator.truediv and callable(by[0])]


def _values(batch: Batch, u: Tensor) -> dict[str, Tensor]:
    return batch.transform(u) | batch.values


def _reads_a_model(node: Node, batch: Batch) -> bool:
    return not names_in(node) <= {*batch.values, *batch.transform.coordinates}


@torch.no_grad()
def _stays_positive(node: Node, problem: CheckedProblem) -> bool:
    """Whether nearly all wide draws give it a positive value. No model is called for that."""
    batch = problem.batch(CPU, slice(0, 1))
    if _reads_a_model(node, batch):
        return True
    u = _DRAWS_WIDTH * Stream(CPU, 0).normal(batch.dimensions, 1, _DRAWS)
    values = torch.as_tensor(evaluate(node, _values(batch, u)))
    return bool((values <= 0).sum() <= _DRAWS // 8) and not _is_margin_in_disguise(node, batch)


def _is_margin_in_disguise(node: Node, batch: Batch) -> bool:
    """Whether it adds a term that is centred on zero, as `3 + u / x` does."""
    origin = torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=CPU)
    medians = _values(batch, origin)
    return any(bool((medians[name] <= 0).any()) for name in names_in(node) - set(batch.values))


@torch.no_grad()
def _denominator_changes_sign(root: Node, problem: CheckedProblem) -> bool:
    """Whether some denominator has both signs as one variable at a time goes far into a tail."""
    batch = problem.batch(CPU, slice(0, 1))
    u = torch.zeros(
        batch.dimensions, 1, 2 * len(batch.transform.coordinates), dtype=DTYPE, device=CPU
    )
    for place, owned in enumerate(batch.transform.coordinates.values()):
        step = _FARTHEST_BETA / max(1, len(owned)) ** 0.5
        u[owned.start : owned.stop, 0, 2 * place] = step
        u[owned.start : owned.stop, 0, 2 * place + 1] = -step
    values = _values(batch, u)
    denominators = [one for node in nodes_in(root) for one in _denominators(node)]
    for denominator in denominators:
        if not _reads_a_model(denominator, batch):
            value = torch.as_tensor(evaluate(denominator, values), device=CPU)
            if bool((value > 0).any() and (value < 0).any()):
                return True
    return False
