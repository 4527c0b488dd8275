"""What a choice makes least: a column of the design table, or an expression of the design."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import torch

from reliability.errors import InputError, brief, number, unknown
from reliability.numerics.quantiles import Array
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.designs import Designs, is_text
from reliability.problem.expression import Expression
from reliability.problem.notation import words_of
from reliability.problem.parameters import DesignValues
from reliability.problem.text_columns import codes_of, different_texts, text_columns
from reliability.tables.names import best_matches, differs_in_case
from reliability.tables.remarks import Remarks

# Objectives are compared to this many digits, so that 0.3 · 0.4 and 0.2 · 0.6 are equally light.
_DIGITS = 12


@torch.no_grad()
def objective_of(problem: CheckedProblem, stated: object) -> Array:
    """The value of a column or an expression in every design, [designs].

    Args:
        stated: A header, with or without its unit. Or an expression of the design parameters, the
            constants, the formulas that are not random, and any column of the design table.
    """
    if not isinstance(stated, str) or not stated.strip():
        raise InputError(f"expected a column's name or an expression, got {brief(stated)}.")
    designs = problem.designs
    name_by_header = {header: name for name, header in designs.headers.items()}
    if stated in designs.labels:
        values = _numbers(designs, stated)
    else:
        values = _evaluated(problem, name_by_header.get(stated, stated))
    if not np.isfinite(values).all():
        design = designs.name_of(int(np.isfinite(values).argmin()))
        raise InputError(f"{brief(stated)} has no finite value in the design {design}.")
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{_DIGITS}g}") for value in distinct])[place]


def header_of(name: str, headers: Collection[str], remarks: Remarks) -> str | None:
    """The one of `headers` that a name means, if any. Its unit may be left out."""
    fitting = best_matches(name, headers)
    if len(fitting) > 1:
        choices = " or ".join(map(brief, fitting))
        raise InputError(f"{brief(name)} could be the column {choices}. Give the whole header.")
    if fitting and differs_in_case(name, fitting[0]):
        remarks.warn(
            f"'{name}' was read from the column '{fitting[0]}', whose letter case differs."
        )
    return fitting[0] if fitting else None


def _evaluated(problem: CheckedProblem, text: str) -> Array:
    """An expression in every design. It may read columns that the problem itself does not."""
    designs = problem.designs
    vocabulary = problem.vocabulary
    values = DesignValues(problem.parameters, CPU, slice(None)).by_name
    known = {*vocabulary.names, *vocabulary.formulas, *vocabulary.texts}

    new_numbers, new_texts = [], []
    for word in dict.fromkeys(words_of(text, without_functions=True)):
        header = None if word in known else header_of(word, designs.labels, designs.remarks)
        if header is not None and _holds_text(designs, header):
            new_texts.append(word)
        elif header is not None:
            new_numbers.append(word)
            values[word] = torch.from_numpy(_numbers(designs, header))[:, None]
        elif word not in known and word == text and word != "pi":
            raise unknown("column or name", word, [*problem.parameters.names, *designs.labels])
    for name, column in text_columns(designs, new_texts).items():
        values[name] = codes_of(column)[:, None]

    widened = replace(
        vocabulary.limited_to([*vocabulary.names, *new_numbers]),
        texts={**vocabulary.texts, **different_texts(designs, new_texts)},
        compared_texts=set(),
    )
    expression = Expression(text, widened)
    if random := sorted(expression.names - values.keys()):
        raise InputError(
            f"{brief(text)} reads '{random[0]}', which is random or a model. What is made least "
            "must have one value in each design."
        )
    if not expression.names:
        raise InputError(f"{brief(text)} reads nothing of the design.")
    for name, compared in sorted(widened.compared_texts):
        if compared not in widened.texts[name]:
            designs.remarks.warn(f'No design has {name} == "{compared}". Check its spelling.')
    value = torch.as_tensor(expression(values), device=CPU)
    return value.expand(len(designs), 1)[:, 0].numpy()


def _holds_text(designs: Designs, header: str) -> bool:
    if designs.source is not None and header not in designs.crossed:
        return not designs.source.is_numeric(header)
    return is_text(designs.labels[header][0])


def _numbers(designs: Designs, header: str) -> Array:
    """A column that the problem does not use, and so has kept as labels: [designs]."""
    column = designs.labels[header]
    if _holds_text(designs, header):
        raise InputError(
            f"'{header}' is a column of text, such as {brief(column[0])}. Name one of numbers."
        )
    if designs.source is None:
        cells = enumerate(column[:: designs.points], start=1)
        numbers = [number(f"row {row} of '{header}'", value) for row, value in cells]
        return np.repeat(numbers, designs.points)
    # The file's reader knows its decimal mark and its codes for a missing value.
    return designs.source.numbers(header, complete=True).repeat(designs.points)
