"""The transform of a problem that has vectors: each vector's own map, beside that of the scalars.

A vector is independent of every other variable, and owns a run of coordinates of u. The runs and
the scalars' coordinates stand in the order in which the variables were stated.

A vector's value is [designs or 1, samples, N].
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from reliability.variables.subspace import Subspace
from reliability.variables.transform import Correlation, PhysicalPoint, Transform
from reliability.variables.uniform_curves import from_uniform
from reliability.variables.vector import Vector


def signed_length(part: Tensor) -> Tensor:
    """One number [designs] for a vector's part [designs, n] of α or u: its length.

    The sign is that of the sum, so a vector of loads is positive as a single load is.
    """
    length = part.norm(dim=1)
    return length.where(part.sum(1) >= 0, -length)


@dataclass(frozen=True)
class PointWithVectors(PhysicalPoint):
    """A design point at which `x` and `beta_slopes` are those of the scalars alone."""

    of_scalars: PhysicalPoint | None
    vector_slopes: dict[str, Tensor]  # ∂β/∂x, [designs, 1, N]
    shown: Tensor  # [designs, variables]

    def first_order_beta(self, x: dict[str, Tensor]) -> Tensor:
        terms = [(slopes * x[name]).sum(-1)[:, 0] for name, slopes in self.vector_slopes.items()]
        if self.of_scalars:
            terms.append(self.of_scalars.first_order_beta({name: x[name] for name in self.x}))
        return torch.stack(terms).sum(0)

    def columns(self) -> Tensor:
        return self.shown


@dataclass(frozen=True)
class VectorTransform(Transform):
    """The `vectors`, and the transform of the `scalars` if there are any.

    Attributes:
        names: All the random variables, as they were stated.
    """

    names: tuple[str, ...]
    vectors: dict[str, Vector]
    scalars: Transform | None

    @property
    def coordinates(self) -> dict[str, range]:
        return self._coordinates

    @property
    def sizes(self) -> dict[str, int]:
        return {name: vector.size for name, vector in self.vectors.items()}

    def select(self, rows: Tensor | slice) -> "VectorTransform":
        vectors = {name: vector.select(rows) for name, vector in self.vectors.items()}
        return VectorTransform(self.names, vectors, self.scalars and self.scalars.select(rows))

    def prepare(self, u: Tensor) -> list[Tensor]:
        prepared = [vector.prepare(u[self._run(name)]) for name, vector in self.vectors.items()]
        if self.scalars:
            prepared += self.scalars.prepare(u[self._scalar_places])
        return prepared

    def finish(self, prepared: Sequence[Tensor]) -> dict[str, Tensor]:
        x = self.scalars.finish(prepared[len(self.vectors) :]) if self.scalars else {}
        for (name, vector), part in zip(self.vectors.items(), prepared, strict=False):
            x[name] = vector.finish(part).movedim(0, -1)
        return {name: x[name] for name in self.names}

    def for_plain_draws(self) -> tuple["VectorTransform", tuple[int, ...]]:
        scalars, places = self.scalars.for_plain_draws() if self.scalars else (None, ())
        uniform = [self._scalar_places[place] for place in places]
        vectors = dict(self.vectors)
        for name, vector in self.vectors.items():
            if not vector.correlated and (quicker := from_uniform(vector.marginal)):
                vectors[name] = replace(vector, marginal=quicker)
                uniform += self.coordinates[name]
        return VectorTransform(self.names, vectors, scalars), tuple(sorted(uniform))

    def restricted_to(
        self, names: Collection[str], device: torch.device
    ) -> tuple[Transform, Subspace]:
        """A vector is kept whole or not at all."""
        vectors = {name: vector for name, vector in self.vectors.items() if name in names}
        scalar_names = [name for name in names if name not in vectors]
        scalars = None
        scalar_places: list[int] = []
        if self.scalars and scalar_names:
            scalars, subspace = self.scalars.restricted_to(scalar_names, device)
            scalar_places = [self._scalar_places[place] for place in subspace.coordinates.tolist()]
            if not vectors:
                coordinates = torch.tensor(scalar_places, device=device)
                return scalars, replace(subspace, coordinates=coordinates)
            if subspace.basis is not None:  # a basis for the vectors too would be N by N
                scalars, scalar_places = self.scalars, self._scalar_places

        kept = {*vectors, *(scalars.coordinates if scalars else ())}
        restricted = VectorTransform(tuple(n for n in self.names if n in kept), vectors, scalars)
        return restricted, Subspace(self._places_of(restricted, scalar_places, device))

    def by_variable(self, vector: Tensor) -> Tensor:
        scalars = self.scalars
        of_scalars = scalars.by_variable(vector[:, self._scalar_places]) if scalars else None
        of_vectors = {name: signed_length(vector[:, self._run(name)]) for name in self.vectors}
        return self._as_stated(of_scalars, of_vectors)

    def at_design_point(self, u: Tensor, alpha: Tensor) -> PhysicalPoint:
        """A vector shows its greatest entry if it is above its median as a whole, or its least.

        Its γ is its α. The scalars share out the rest of the unit length as their own γ does.
        """
        slopes, shown, gamma = {}, {}, {}
        for name, vector in self.vectors.items():
            own_u, own_alpha = u[self._run(name)], alpha[self._run(name)]
            x, by_x = vector.at_design_point(own_u, own_alpha[..., None])
            slopes[name] = by_x.movedim(0, -1)
            shown[name] = torch.where(own_u.sum(0) >= 0, x.amax(0), x.amin(0))[:, 0]
            gamma[name] = signed_length(own_alpha.T)

        point = scalar_gamma = None
        if self.scalars:
            own_alpha = alpha[self._scalar_places]
            point = self.scalars.at_design_point(u[self._scalar_places], own_alpha)
            share = own_alpha.norm(dim=0)
            scalar_gamma = (point.gamma * share).where(share > 0, 0).T
        return PointWithVectors(
            x=point.x if point else {},
            gamma=self._as_stated(scalar_gamma, gamma).T,
            beta_slopes=point.beta_slopes if point else u[:0],
            of_scalars=point,
            vector_slopes=slopes,
            shown=self._as_stated(point.columns() if point else None, shown),
        )

    def redraw(self, name: str, u: Tensor, fresh: Tensor) -> tuple[Tensor, Tensor]:
        others_redrawn, itself_redrawn = fresh.expand_as(u).clone(), u.clone()
        if name in self.vectors:
            run = self._run(name)
            others_redrawn[:, run] = u[:, run]
            itself_redrawn[:, run] = fresh[:, run]
        elif self.scalars:
            places = self._scalar_places
            mixtures = self.scalars.redraw(name, u[:, places], fresh[:, places])
            others_redrawn[:, places], itself_redrawn[:, places] = mixtures
        return others_redrawn, itself_redrawn

    def second_moments(self) -> tuple[Transform, Sequence[Correlation]]:
        """A vector has one coordinate for each entry, and `variance_within_fields` joins those."""
        scalars, correlations = self.scalars.second_moments() if self.scalars else (None, ())
        vectors = {name: vector.by_moments() for name, vector in self.vectors.items()}
        by_moments = VectorTransform(self.names, vectors, scalars)
        places = [by_moments.coordinates[name].start for name in self.names if name not in vectors]
        return by_moments, [
            replace(pair, first=places[pair.first], second=places[pair.second])
            for pair in correlations
        ]

    def variance_within_fields(self, slopes: Tensor) -> Tensor:
        parts = slopes.split([self.sizes.get(name, 1) for name in self.names])
        added = torch.zeros_like(slopes[0])
        for name, part in zip(self.names, parts, strict=True):
            if name in self.vectors:
                added += self.vectors[name].variance_of_sum(part) - part.square().sum(0)
        return added

    def signature(self) -> str:
        """No kernel is compiled for vectors, so their marginals are not told apart."""
        return repr((self.names, self.sizes, self.scalars and self.scalars.signature()))

    @cached_property
    def _coordinates(self) -> dict[str, range]:
        of_scalars = self.scalars.coordinates if self.scalars else {}
        coordinates = {}
        start = 0
        for name in self.names:
            count = self.vectors[name].dimensions if name in self.vectors else len(of_scalars[name])
            coordinates[name] = range(start, start + count)
            start += count
        return coordinates

    @cached_property
    def _scalar_places(self) -> list[int]:
        """Where in u each coordinate of the scalars' own transform stands."""
        of_scalars = self.scalars.coordinates if self.scalars else {}
        pairs = [
            pair
            for name, own in of_scalars.items()
            for pair in zip(own, self._coordinates[name], strict=True)
        ]
        return [place for _, place in sorted(pairs)]

    def _run(self, name: str) -> slice:
        return slice(self._coordinates[name].start, self._coordinates[name].stop)

    def _places_of(
        self, part: "VectorTransform", scalar_places: list[int], device: torch.device
    ) -> Tensor:
        """Where in u each coordinate of a `part` stands, given where those of its scalars do."""
        of_scalars = part.scalars.coordinates if part.scalars else {}
        places: list[int] = []
        for name in part.names:
            if name in part.vectors:
                places += self._coordinates[name]
            else:
                places += [scalar_places[own] for own in of_scalars[name]]
        return torch.tensor(places, device=device)

    def _as_stated(self, of_scalars: Tensor | None, of_vectors: dict[str, Tensor]) -> Tensor:
        """[designs, variables], from the scalars' [designs, scalars] and each vector's column."""
        columns = dict(of_vectors)
        if self.scalars and of_scalars is not None:
            columns |= dict(zip(self.scalars.coordinates, of_scalars.T, strict=True))
        return torch.stack([columns[name] for name in self.names], 1)
