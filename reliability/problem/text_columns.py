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
    """By each `wanted` name that a column of text has, its text in every design."""
    columns = {}
    for name, header in _headers(designs, wanted).items():
        tidied = {text: tidy(str(text)) for text in set(designs.labels[header])}
        columns[name] = [tidied[text] for text in designs.labels[header]]
        reader_has_warned = designs.source is not None or header in designs.texts_of_whole
        if differs_in_case(name, header) and not reader_has_warned:
            designs.remarks.warn(
                f"'{name}' was read from the column '{header}', whose letter case differs."
            )
    return columns


def different_texts(designs: Designs, wanted: Collection[str]) -> dict[str, set[str]]:
    """By the same names, the texts against which the spelling in an expression is checked.

    Some rows of a table keep the texts of the whole, so that a problem which is valid stays so.
    """
    texts = {}
    for name, header in _headers(designs, wanted).items():
        column = designs.texts_of_whole.get(header) or set(designs.labels[header])
        texts[name] = {tidy(str(text)) for text in column}
    return texts


def _headers(designs: Designs, wanted: Collection[str]) -> dict[str, str]:
    """By name, the header of its column. Of two names that fit a header, the closer one wins."""
    headers = {}
    for name in sorted(wanted):
        header = match_name(name, designs.labels)
        if header is not None and match_name(header, wanted) == name:
            headers[name] = header
    return headers


def codes_of(texts: list[str]) -> Tensor:
    """The number that stands for each text, [designs]."""
    by_text = {text: code_of(text) for text in set(texts)}
    return torch.tensor([by_text[text] for text in texts], dtype=DTYPE, device="cpu")
