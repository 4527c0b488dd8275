"""The problem: random variables, a limit state and designs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, choice, located, mapping, number, unknown
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.designs import Designs, parse_grid, parse_table
from reliability.problem.expression import Expression
from reliability.problem.limit_state import Function, components, parse_limit_state
from reliability.problem.models import Model, parse_model
from reliability.problem.sections import (
    MAX_VARIABLES,
    NAMING_KEYS,
    as_variable,
    check_names,
    parse_pairs,
    parse_section,
    target_of,
    words_in,
)
from reliability.variables.marginal import Marginal
from reliability.variables.nataf import Copula, normal_correlation
from reliability.variables.unbounded import Constant
from reliability.variables.variable import (
    InvalidParameter,
    Parameter,
    Variable,
    as_parameter,
    require,
)

NAN_POLICIES = ("stop", "fail", "omit")
CPU = torch.device("cpu")


class Problem:
    """What is uncertain, what counts as failure (g <= 0), and the designs to assess.

    The arguments are the keys of a problem file, and take the same values. Besides those, a
    variable may be an object such as `Normal(mean=1, std=0.1)`, the limit state a function of
    tensors, and any number a tensor that requires gradients. Paths are relative to `base`.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        limit_state: Any,
        *,
        design: Mapping[str, Any] | None = None,
        design_table: Any = None,
        constants: Mapping[str, Any] | None = None,
        correlation: Sequence[Sequence[Any]] | None = None,
        models: Mapping[str, Any] | None = None,
        characteristic: Mapping[str, Any] | None = None,
        target_beta: float | None = None,
        target_pf: float | None = None,
        on_nan: str = "stop",
        name: str = "problem",
        description: str = "",
        base: str | Path = ".",
    ) -> None:
        self._stated = {key: value for key, value in locals().items() if key != "self"}
        self.name, self.description = str(name), str(description)
        self.on_nan = choice("on_nan", on_nan, NAN_POLICIES)
        self.target_beta = target_of(target_beta, target_pf)
        folder = Path(base).resolve()
        self.variables: dict[str, Variable] = parse_section("variables", variables, as_variable)
        unbound = parse_section("models", models, lambda entry: parse_model(entry, folder))
        for model in unbound.values():
            self.variables |= {k: v for k, v in model.variables.items() if k not in self.variables}
        self._random = [k for k, v in self.variables.items() if not isinstance(v, Constant)]
        if not 0 < len(self._random) <= MAX_VARIABLES:
            raise InputError(f"variables: give from 1 to {MAX_VARIABLES:,} random variables.")
        self.constants: dict[str, Parameter] = parse_section(
            "constants", constants, lambda value: as_parameter("a constant", value)
        )
        self._designs = self._parse_designs(design, design_table, folder, unbound)
        check_names(self.variables, self.constants, self._designs.values, unbound)

        known = list(self._designs.values)
        self._expressions: dict[str, Expression] = {}
        for key, value in self.constants.items():
            self._compile(f"constants.{key}", value, known)
            known.append(key)
        for key, variable in self.variables.items():
            for parameter, value in variable.parameters.items():
                self._compile(f"variables.{key}.{parameter}", value, known)
        with located("correlation"):
            self.correlation = parse_pairs(correlation, self._random)
        for first, second, value in self.correlation:
            self._compile(f"correlation {first}, {second}", value, known)
        self._characteristic = self._parse_characteristic(characteristic, known)
        known += self.variables
        self._models: dict[str, Model] = {}
        for key, model in unbound.items():
            with located(f"models.{key}"):
                self._models[key] = model.bind(known)
            known.append(key)
        with located("limit_state"):
            self._limit_state = parse_limit_state(limit_state, known, folder)
        self._checked = False
        with torch.no_grad():
            for start in range(0, len(self), 1 << 15):
                self._batch(CPU, slice(start, start + (1 << 15)))

    def __len__(self) -> int:
        """The number of designs."""
        return len(self._designs)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}: {len(self.variables)} variables, {len(self):,} designs)"

    @property
    def design(self) -> dict[str, Tensor]:
        """Each design parameter's value in every design, in the order of the results."""
        return self._designs.columns()

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments replaced whole. A constant may become a design parameter."""
        stated = dict(self._stated)
        for pair in (("design", "design_table"), ("target_beta", "target_pf")):
            if any(key in changes for key in pair):
                stated |= dict.fromkeys(pair)
        if "constants" not in changes:
            table = changes.get("design") or changes.get("design_table")
            moved = list(table.keys()) if table is not None and hasattr(table, "keys") else []
            stated["constants"] = {k: v for k, v in self.constants.items() if k not in moved}
        return Problem(**(stated | changes))

    def _parse_designs(
        self, grid: Any, table: Any, base: Path, models: Mapping[str, Model]
    ) -> Designs:
        stated = [
            *self.constants.values(),
            *(p for v in self.variables.values() for p in v.parameters.values()),
        ]
        batched = max((value.numel() for value in stated if isinstance(value, Tensor)), default=1)
        if table is None and not grid and batched > 1:  # tensors of parameters are the designs
            return Designs({}, is_grid=False, labels={"design": list(range(batched))})
        if table is None:
            with located("design"):
                return parse_grid({} if grid is None else grid)
        if grid:
            raise InputError("give design or design_table, not both.")
        words = set(words_in([self._stated[key] for key in NAMING_KEYS], base))
        words |= {name for model in models.values() for name in model.wanted()}
        with located("design_table"):
            return parse_table(table, base, words - {*self.variables, *self.constants, *models})

    def _parse_characteristic(
        self, given: Any, known: list[str]
    ) -> dict[str, tuple[str, Parameter]]:
        """By variable, ("value", x) or ("p", probability). A stated fractile is the default."""
        found: dict[str, tuple[str, Parameter]] = {
            key: ("value", variable.parameters["fractile"])
            for key, variable in self.variables.items()
            if "fractile" in variable.parameters
        }
        with located("characteristic"):
            for key, entry in mapping({} if given is None else given).items():
                if key not in self._random:
                    raise unknown("random variable", key, self._random)
                if isinstance(entry, Mapping):
                    found[key] = ("p", number("p", mapping(entry, ["p"]).get("p"), 0, 1))
                else:
                    found[key] = ("value", as_parameter(key, entry))
                    self._compile(key, found[key][1], known)
        return found

    def _compile(self, place: str, value: Parameter, known: list[str]) -> None:
        with located(place):
            if isinstance(value, str):
                self._expressions[value] = Expression(value, known)
            elif isinstance(value, Tensor) and value.numel() not in (1, len(self)):
                raise InputError(
                    f"a tensor needs one value, or one for each of {len(self)} designs."
                )

    def _value(
        self,
        given: Parameter,
        values: Mapping[str, Tensor],
        device: torch.device,
        rows: slice | None,
    ) -> Tensor:
        """A stated parameter in the designs at `rows`; None keeps the axes of the grid."""
        value = self._expressions[given](values) if isinstance(given, str) else given
        if not isinstance(value, Tensor):
            return torch.full((), value, dtype=DTYPE, device=device)
        if isinstance(given, str):
            return value
        value = value.to(device, DTYPE, copy=True)
        if value.numel() == 1:
            return value.reshape(())
        return (
            value.reshape(*self._designs.shape, 1) if rows is None else value.reshape(-1, 1)[rows]
        )

    def _values(
        self, device: torch.device, rows: slice | None, design: Mapping[str, Tensor] | None = None
    ) -> dict[str, Tensor]:
        """Design parameters and constants."""
        if design is None:
            design = self._designs.axes() if rows is None else self._designs.columns(rows)
        values = {key: value.to(device, copy=True)[..., None] for key, value in design.items()}
        for key, given in self.constants.items():
            values[key] = self._value(given, values, device, rows)
            with self._blaming(f"constants.{key}", rows):
                require(values[key].isfinite(), values[key], "it must be finite")
        return values

    def _batch(
        self,
        device: torch.device,
        rows: slice | None = slice(None),
        design: Mapping[str, Tensor] | None = None,
    ) -> Batch:
        """The designs at `rows`, with `design` in place of their values if it is given."""
        values = self._values(device, rows, design)
        marginals = {}
        for key, variable in self.variables.items():
            given = {
                k: self._value(v, values, device, rows) for k, v in variable.parameters.items()
            }
            with self._blaming(f"variables.{key}", rows):
                marginals[key] = variable.marginal(given)
        pearson = [self._value(value, values, device, rows) for _, _, value in self.correlation]
        values |= {
            key: marginals.pop(key).mean for key in self.variables if key not in self._random
        }
        copula = self._copula(marginals, pearson, rows)
        size = len(range(len(self))[rows or slice(None)])
        return Batch(
            size, device, values, marginals, copula, self._needed_models(), self._limit_state
        )

    def _copula(
        self, marginals: Mapping[str, Marginal], pearson: Sequence[Tensor], rows: slice | None
    ) -> Copula | None:
        pairs = []
        for (first, second, _), value in zip(self.correlation, pearson, strict=True):
            with self._blaming(f"correlation {first}, {second}", rows):
                normal = normal_correlation(marginals[first], marginals[second], value)
            pairs.append((self._random.index(first), self._random.index(second), normal))
        with self._blaming("correlation", rows):
            return Copula.of(pairs) if pairs else None

    def _needed_models(self) -> dict[str, Model]:
        used = set(self._limit_state.names)
        for key, model in reversed(self._models.items()):
            used |= model.names if key in used else set()
        return {key: model for key, model in self._models.items() if key in used}

    @property
    def _external(self) -> bool:
        return any(model.external for model in self._needed_models().values())

    @contextmanager
    def _blaming(self, place: str, rows: slice | None) -> Iterator[None]:
        """Name the key, and the first design at fault if only some are."""
        try:
            yield
        except InvalidParameter as error:
            if error.bad.ndim and rows is not None:
                row = (rows.start or 0) + int(error.bad.flatten().nonzero()[0])
                place += f" (in the design {self._designs.name_of(row)})"
            raise InputError(f"{place}: {error}") from None

    def _check(self, device: torch.device) -> None:
        """Try each Python limit state on a few points, once, before any work rests on it."""
        functions = [leaf for leaf in components(self._limit_state) if isinstance(leaf, Function)]
        if self._checked or not functions:
            return
        batch = self._batch(device, slice(0, 2))
        u = Stream(device, 0).normal(batch.dimensions, 1, 5)
        names = {**batch.physical(u), **batch.values}
        for key, model in batch.models.items():  # a stand-in spares the solver
            names[key] = 1 + 0.1 * u[0] if model.external else model(names)
        for function in functions:
            function.check(names)
        self._checked = True
