"""A variable whose parameters are functions of other variables, its parents.

    x = F⁻¹(Φ(z); parameters(parents))

So z is the variable's own scatter, given its parents. A parameter differs from sample to sample,
and may be out of range at some, as a standard deviation below zero is. There x is NaN.

Source: Rosenblatt (1952), as in Der Kiureghian's "Structural and System Reliability", chapter 3.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from reliability.numerics.sample_shapes import random_shapes
from reliability.variables.marginal import Marginal, take
from reliability.variables.moments import moments
from reliability.variables.variable import InvalidParameter, Parameters, Variable

Formula = Callable[[Mapping[str, Tensor]], Any]  # a parameter, from the named values that it reads


@dataclass(frozen=True)
class Conditional:
    """One such variable in a block of designs.

    Attributes:
        variable: Its family.
        parents: The variables that its parameters read, constant ones too.
        formulas: The parameters that read them.
        design: The design parameters and constants that those formulas read too.
        typical: Every parameter with the parents at their medians, where all are in range.
        moved_by: For the sensitivities, two tensors of zeros [designs, 1]. They are added to the
            mean and to the standard deviation given the parents, in units of the latter.
    """

    variable: Variable
    parents: frozenset[str]
    formulas: Mapping[str, Formula]
    design: dict[str, Tensor]
    typical: dict[str, Tensor]
    moved_by: tuple[Tensor, ...] = ()

    def select(self, rows: Tensor | slice) -> "Conditional":
        """The variable in some designs."""
        return replace(
            self,
            design={name: take(value, rows) for name, value in self.design.items()},
            typical={key: take(value, rows) for key, value in self.typical.items()},
            moved_by=tuple(take(value, rows) for value in self.moved_by),
        )

    def __call__(self, z: Tensor, x: Mapping[str, Tensor]) -> Tensor:
        """The variable at its own standard normal z, given the values x of its parents."""
        marginal, given, out_of_range = self._where_in_range(self.variable.marginal, self._at(x))
        value = marginal(z)
        if self.moved_by:
            value = value + self._change_with_moments(z, given)
        if not marginal.shared and value.requires_grad:
            value = _OnlyFirstDerivatives.apply(value)
        for name in self.parents:  # a parent's NaN must not vanish in a `where` or a comparison
            is_nan = x[name].isnan()
            out_of_range = is_nan if out_of_range is None else out_of_range | is_nan
        return value if out_of_range is None else torch.where(out_of_range, math.nan, value)

    def fault_at(self, x: Mapping[str, Tensor]) -> str:
        """What is wrong with the parameters at some of the parents' values; empty if nothing is."""
        try:
            with random_shapes():
                self.variable.marginal(self._at(x))
        except InvalidParameter as error:
            return str(error)
        return ""

    def given_medians(self) -> Marginal:
        """Its distribution with its parents at their medians."""
        with random_shapes():
            return self.variable.marginal(self.typical)

    def typical_std(self) -> Tensor:
        """The standard deviation of that, after any truncation or maximum."""
        return moments(self.given_medians())[1]

    def _at(self, x: Mapping[str, Tensor]) -> Parameters:
        """Every parameter, at these values of the parents."""
        known = self.design | {name: x[name] for name in self.parents}
        return self.typical | {key: formula(known) for key, formula in self.formulas.items()}

    def _where_in_range(
        self, build: Callable[[Parameters], Marginal], given: Parameters
    ) -> tuple[Marginal, Parameters, Tensor | None]:
        """Build a map, with the typical parameters standing in at samples that it refuses.

        Returns:
            The map; the parameters that it was built from; and a mask of the samples that were
            refused, or None if there are none.
        """
        refused = None
        while True:  # a family stops at the first check that fails, so each may take one round
            try:
                with random_shapes():
                    return build(given), given, refused
            except InvalidParameter as error:
                if refused is not None and not bool((error.bad & ~refused).any()):
                    raise  # the typical parameters are at fault themselves
                refused = error.bad if refused is None else refused | error.bad
            stand_ins = {
                key: torch.where(refused, self.typical[key].detach(), given[key])
                for key in self.formulas
            }
            given = {**given, **stand_ins}

    def _change_with_moments(self, z: Tensor, given: Parameters) -> Tensor:
        """Zero, with the derivatives of x by `moved_by`. They are NaN where x has no moments."""
        by_mean, by_std = self.moved_by

        def moved(parameters: Parameters) -> Marginal:
            own = self.variable.marginal(parameters)
            mean = own.mean + own.std * by_mean
            return self.variable.with_moments(mean, own.std + own.std * by_std, parameters)

        held = {key: value.detach() for key, value in given.items()}
        marginal, _, refused = self._where_in_range(moved, held)
        value = marginal(z.detach())
        if refused is not None:
            value = value * torch.ones_like(value).masked_fill(refused, math.nan)
        return (value - value.detach()).nan_to_num()


class _OnlyFirstDerivatives(torch.autograd.Function):
    """Its argument, which refuses a second derivative, so that the methods take differences.

    Some families find their shape as a root, or their quantile from SciPy. Autograd's first
    derivatives through a shape are right, but its second ones would lack terms without a sign.
    """

    @staticmethod
    def forward(ctx: Any, value: Tensor) -> Tensor:
        return value.clone()

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> Tensor:
        if torch.is_grad_enabled():  # which in here means that the slope is to be differentiated
            raise RuntimeError("a variable with a random shape has only first derivatives.")
        return slope
