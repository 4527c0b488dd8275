"""Where the fibres of a stated shape lie, and their areas."""

from collections.abc import Mapping

import torch
from torch import Tensor

from reliability.structures.finite_elements.stated_fibres import FLANGE_LAYERS, Shape


def fibres_of(shape: Shape, values: Mapping[str, Tensor]) -> Tensor:
    """The offset, the level and the area of each fibre, [3, fibres, members, samples].

    Args:
        values: Of the shape's cells, each [members, samples].
    """
    offset, level = values["offset"], values["level"]
    if shape.kind == "bars":
        share = torch.linspace(0, 1, shape.layers, dtype=level.dtype, device=level.device)
        offsets = torch.lerp(offset, values["last_offset"], share[:, None, None])
        levels = torch.lerp(level, values["last_level"], share[:, None, None])
        return torch.stack(torch.broadcast_tensors(offsets, levels, values["area"]))

    width, depth = values["width"], values["depth"]
    if shape.kind == "rectangle":
        return _rectangle(offset, level, width, depth, shape.layers, shape.strips)
    flange = values["flange"]
    to_flange = (depth - flange) / 2
    parts = [_rectangle(offset, level, values["web"], depth - 2 * flange, shape.layers, 1)]
    for centre in (level - to_flange, level + to_flange):
        parts.append(_rectangle(offset, centre, width, flange, FLANGE_LAYERS, shape.strips))
    return side_by_side(parts)


def has_valid_sizes(shape: Shape, values: Mapping[str, Tensor]) -> Tensor:
    """Whether none is negative, and an I-section has room for its web, [members, samples]."""
    sizes = [x for key, x in values.items() if not key.endswith(("offset", "level"))]
    if shape.kind == "i_section":
        sizes += [values["depth"] - 2 * values["flange"], values["width"] - values["web"]]
    return torch.stack(torch.broadcast_tensors(*sizes)).amin(0) >= 0


def side_by_side(parts: list[Tensor]) -> Tensor:
    """The fibres of several shapes as one set."""
    shape = torch.broadcast_shapes(*(part.shape[2:] for part in parts))
    return torch.cat([part.expand(-1, -1, *shape) for part in parts], 1)


def _rectangle(
    offset: Tensor, level: Tensor, width: Tensor, depth: Tensor, layers: int, strips: int
) -> Tensor:
    def middles(count: int) -> Tensor:
        """Of equal parts of the span from -1/2 to 1/2."""
        return (torch.arange(count, dtype=level.dtype, device=level.device) + 0.5) / count - 0.5

    offsets = offset + width * middles(strips).repeat(layers)[:, None, None]
    levels = level + depth * middles(layers).repeat_interleave(strips)[:, None, None]
    return torch.stack(torch.broadcast_tensors(offsets, levels, width * depth / (layers * strips)))
