"""The columns of text in a design table that expressions compare, as in `Curve == "b"`."""

from collections.abc import Collection

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.designs import Designs
from reliability.problem.vocabulary import code_of
from reliability.tables.cells import tidy
from reliability.tables.names import differs_in_case, match_name


def text_columns(designs: Designs, wanted: Collection[str]) -> dict[str, list[str]]:
    """By each `wanted` name that a column of labels has, its text in every design."""
    columns = {}
    for name in sorted(wanted):
        header = match_name(name, designs.labels)
        if header is None or match_name(header, wanted) != name:
            continue
        columns[name] = [tidy(str(text)) for text in designs.labels[header]]
        if differs_in_case(name, header):
            designs.remarks.warn(
                f"'{name}' was read from the column '{header}', whose letter case differs."
            )
    return columns


def codes_of(texts: list[str]) -> Tensor:
    """The number that stands for each text, [designs]."""
    by_text = {text: code_of(text) for text in set(texts)}
    return torch.tensor([by_text[text] for text in texts], dtype=DTYPE, device="cpu")
