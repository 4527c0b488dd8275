"""From the cells of a structure to tensors, for one piece of a batch at a time."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, located
from reliability.fem.geometry import stacked
from reliability.numerics.normal import DTYPE
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Names
from reliability.problem.program import Program
from reliability.structures.finite_elements.cells import Cell

# With so many samples each, the designs are solved one by one, and keep what their samples share.
_SAMPLES_FOR_A_DESIGN_ALONE = 256

Piece = Mapping[str, Tensor]  # by the text of each expression, its entries [entries, samples]


class Expressions:
    """All the different expressions of a structure.

    Attributes:
        names: Those that they read.
    """

    def __init__(self, cells: Sequence[Cell], known: Collection[str]) -> None:
        self.by_text: dict[str, Expression] = {}
        for cell in cells:
            if isinstance(cell.value, str) and cell.value not in self.by_text:
                with located(cell.key):
                    self.by_text[cell.value] = Expression(cell.value, known, may_be_vector=True)
        self.names = frozenset().union(*(one.names for one in self.by_text.values()))
        self._program = Program([one.root for one in self.by_text.values()])

    def values(self, names: Names, device: torch.device) -> "Values":
        """Each of them at these values of the problem's names."""
        by_text = {}
        for (text, expression), value in zip(
            self.by_text.items(), self._program(names), strict=True
        ):
            if isinstance(value, Tensor):
                value = value.to(device, DTYPE)
            else:  # filled in on the device, where a copy to it would be a wait
                value = torch.full((), value, dtype=DTYPE, device=device)
            by_text[text] = value[None] if expression.size is None else value.movedim(-1, 0)
        shape = np.broadcast_shapes((1, 1), *(value.shape[1:] for value in by_text.values()))
        return Values({text: _by_design(x, shape) for text, x in by_text.items()}, tuple(shape))


def _by_design(value: Tensor, shape: Sequence[int]) -> Tensor:
    """[entries, designs or 1, samples or 1], where a grid's axes have become one."""
    value = value.reshape(len(value), *[1] * (len(shape) + 1 - value.ndim), *value.shape[1:])
    if math.prod(value.shape[1:-1]) > 1:
        value = value.expand(-1, *shape[:-1], -1)
    return value.flatten(1, -2)


@dataclass(frozen=True)
class Values:
    """The values of a structure's expressions, which broadcast to the `shape` of the batch."""

    by_text: dict[str, Tensor]
    shape: tuple[int, ...]

    def vary_by_sample(self, texts: Collection[str]) -> bool:
        """Whether any of these expressions differs within a piece."""
        first_axis = 2 if self.shape[-1] >= _SAMPLES_FOR_A_DESIGN_ALONE else 1
        return any(math.prod(self.by_text[text].shape[first_axis:]) > 1 for text in texts)

    def repeated(self, times: int, key: str, device: torch.device) -> "Values":
        """With all the samples so many `times` in a row. `key` gets the place of each copy."""
        samples = self.shape[-1]
        by_text = {
            text: x if x.shape[2] == 1 else x.repeat(1, 1, times)
            for text, x in self.by_text.items()
        }
        copies = torch.arange(times, dtype=DTYPE, device=device).repeat_interleave(samples)
        return Values(by_text | {key: copies[None, None]}, (*self.shape[:-1], times * samples))

    def pieces(self, most: int, mixes_designs: bool = False) -> Iterator[tuple[Piece, int]]:
        """The batch in order, in pieces of at `most` so many samples, each with its count.

        Args:
            mixes_designs: Whether a piece costs so much to start that it should be full.
        """
        designs, samples = math.prod(self.shape[:-1]), self.shape[-1]
        by_text = self.by_text
        if samples < (most if mixes_designs else _SAMPLES_FOR_A_DESIGN_ALONE):
            by_text = {text: _in_one_row(x, designs, samples) for text, x in by_text.items()}
            designs, samples = 1, designs * samples
        size = math.ceil(samples / math.ceil(samples / most)) if samples else 1
        for design in range(designs):
            rows = {text: x[:, min(design, x.shape[1] - 1)] for text, x in by_text.items()}
            for start in range(0, samples, size):
                some = slice(start, start + size)
                piece = {text: x if x.shape[1] == 1 else x[:, some] for text, x in rows.items()}
                yield piece, min(size, samples - start)


def _in_one_row(value: Tensor, designs: int, samples: int) -> Tensor:
    if value.shape[1:] == (1, 1):
        return value
    return value.expand(-1, designs, samples).flatten(1)[:, None]


class Column:
    """Some cells as one tensor, [cells, samples].

    A vector gives each member its own entry. It has one for every member of the structure, or one
    for each cell that names it.

    Attributes:
        texts: Of the expressions among the cells.
    """

    def __init__(self, cells: Sequence[Cell], expressions: Expressions, members: int) -> None:
        uses = Counter(cell.value for cell in cells)
        self._numbers = [value for value in uses if isinstance(value, float)]
        self.texts = [value for value in uses if isinstance(value, str)]
        first_row: dict[float | str, int] = {x: row for row, x in enumerate(self._numbers)}
        rows = len(first_row)
        for text in self.texts:
            first_row[text] = rows
            rows += expressions.by_text[text].size or 1

        self._rows = []
        met: Counter[float | str] = Counter()
        for cell in cells:
            size = expressions.by_text[cell.value].size if isinstance(cell.value, str) else None
            entry = _entry_for(cell, size, members, met[cell.value], uses[cell.value])
            self._rows.append(first_row[cell.value] + entry)
            met[cell.value] += 1
        self._on_device: dict[torch.device, tuple[Tensor, Tensor]] = {}

    def at(self, piece: Piece, device: torch.device) -> Tensor:
        """Their values in one piece."""
        if device not in self._on_device:
            with torch.inference_mode(False):  # autograd may have to keep them
                numbers = torch.tensor(self._numbers, dtype=DTYPE, device=device)[:, None]
                rows = torch.tensor(self._rows, dtype=torch.int64, device=device)
            self._on_device[device] = (numbers, rows)
        numbers, rows = self._on_device[device]
        return stacked([numbers, *(piece[text] for text in self.texts)]).index_select(0, rows)


class CellTable:
    """Cells of which a few at a time are wanted. A vector gives each member its own entry."""

    def __init__(self, cells: Sequence[Cell], expressions: Expressions, members: int) -> None:
        readers: dict[float | str, dict[int | None, int]] = defaultdict(dict)
        for cell in cells:
            readers[cell.value].setdefault(cell.member, len(readers[cell.value]))
        self._entry = {}
        for cell in cells:
            size = expressions.by_text[cell.value].size if isinstance(cell.value, str) else None
            order = readers[cell.value]
            self._entry[cell] = _entry_for(cell, size, members, order[cell.member], len(order))

    def values(self, cells: Sequence[Cell], piece: Piece, device: torch.device) -> Tensor:
        """[cells, samples], or one row for them all if they are alike."""
        sources = [(cell.value, self._entry[cell]) for cell in cells]
        rows = {
            (value, entry): piece[value][entry : entry + 1]
            if isinstance(value, str)
            else torch.full((1, 1), value, dtype=DTYPE, device=device)
            for value, entry in set(sources)
        }
        return rows[sources[0]] if len(rows) == 1 else stacked([rows[one] for one in sources])


def _entry_for(cell: Cell, size: int | None, members: int, earlier: int, uses: int) -> int:
    if size is None:
        return 0
    if size == members and cell.member is not None:
        if size == uses and earlier != cell.member:
            raise InputError(
                f"{cell.key}: the entries of {cell.value} might go to the members in the order of "
                "this list, or in that of the structure. List them in the structure's order."
            )
        return cell.member
    if size == uses:
        return earlier if cell.rank is None else cell.rank
    counts = f"one for each of the {uses:,} that read it"
    if cell.member is not None:
        counts += f", or for each of the structure's {members:,} members"
    raise InputError(
        f"{cell.key}: {cell.value} is a vector of {size:,} entries. It needs {counts}. To take one "
        "entry, write an index such as [0]."
    )
