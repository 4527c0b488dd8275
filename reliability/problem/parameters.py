"""The numbers of a problem that are not random, and their values in a block of designs.

A user may state a parameter as a number, as a tensor with one value for each design, or as an
expression of the design parameters and constants.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import torch
from torch import Tensor

from reliability.errors import InputError, located
from reliability.numerics.normal import DTYPE
from reliability.problem.designs import Designs
from reliability.problem.expression import Expression
from reliability.problem.vocabulary import Vocabulary
from reliability.variables.marginal import Marginal
from reliability.variables.variable import InvalidParameter, Parameter, require


class Parameters:
    """The designs, the constants, and every expression that was stated for a parameter."""

    def __init__(
        self,
        designs: Designs,
        constants: dict[str, Parameter],
        vocabulary: Vocabulary,
        texts: dict[str, Tensor],
    ) -> None:
        self.vocabulary = vocabulary  # of the whole problem
        self.texts = texts  # the codes of each text column that is compared, [designs]
        self.designs = designs
        self.constants = constants
        self.expressions: dict[str, Expression] = {}  # by their text
        self.names = list(designs.values)
        for name, stated in constants.items():  # each may use those before it
            self.check(f"constants.{name}", stated)
            self.names.append(name)

    def check(self, place: str, stated: Parameter) -> None:
        """Refuse a parameter that cannot be evaluated, and parse it if it is an expression."""
        with located(place):
            if isinstance(stated, str):
                self.expressions[stated] = Expression(
                    stated, self.vocabulary.limited_to(self.names)
                )
            elif isinstance(stated, Tensor) and stated.numel() not in (1, len(self.designs)):
                raise InputError(
                    f"a tensor needs one value, or one for each of {len(self.designs)} designs."
                )


class DesignValues:
    """Parameters as tensors, in a block of designs on a device.

    A value that differs by design is [designs, 1], and one that does not has no axes.

    Args:
        rows: The block. None is the whole grid, with one axis for each design parameter.
        design: Values [designs] to use in place of the design parameters' own.
        plain_marginals: Those that an earlier block on this device has built.

    Attributes:
        by_name: Every design parameter and constant.
        plain_marginals: Of the variables that are stated by plain numbers, as far as they are
            built. They are the same in every block, so the blocks of a run share this dictionary.
    """

    def __init__(
        self,
        parameters: Parameters,
        device: torch.device,
        rows: slice | None,
        design: Mapping[str, Tensor] | None = None,
        plain_marginals: dict[str, Marginal] | None = None,
    ) -> None:
        self.plain_marginals = {} if plain_marginals is None else plain_marginals
        self._parameters = parameters
        self._device = device
        self._rows = rows
        designs = parameters.designs
        if design is None:
            design = designs.axes() if rows is None else designs.columns(rows)
        self.by_name = {
            name: value.to(device, copy=True)[..., None] for name, value in design.items()
        }
        self.by_name |= {name: self.of(codes) for name, codes in parameters.texts.items()}
        for name, stated in parameters.constants.items():
            value = self.by_name[name] = self.of(stated)
            if isinstance(stated, float) and math.isfinite(stated):
                continue
            with self.blaming(f"constants.{name}"):
                require(value.isfinite(), value, "it must be finite")

    def of(self, stated: Parameter) -> Tensor:
        """The value of a stated parameter."""
        if isinstance(stated, Tensor):
            return self._of_tensor(stated)
        expressions = self._parameters.expressions
        value = expressions[stated](self.by_name) if isinstance(stated, str) else stated
        if isinstance(value, Tensor):
            return value
        return torch.full((), value, dtype=DTYPE, device=self._device)

    def _of_tensor(self, stated: Tensor) -> Tensor:
        value = stated.to(self._device, DTYPE, copy=True)
        if value.numel() == 1:
            return value.reshape(())
        if self._rows is None:
            return value.reshape(*self._parameters.designs.shape, 1)
        return value.reshape(-1, 1)[self._rows]

    @contextmanager
    def blaming(self, place: str) -> Iterator[None]:
        """Name the key of a parameter that is out of range, and the first design in which it is."""
        try:
            yield
        except InvalidParameter as error:
            only_some_designs = error.bad.ndim > 0
            if only_some_designs and self._rows is not None:
                row = (self._rows.start or 0) + int(error.bad.flatten().nonzero()[0])
                place += f" (in the design {self._parameters.designs.name_of(row)})"
            raise InputError(f"{place}: {error}") from None
