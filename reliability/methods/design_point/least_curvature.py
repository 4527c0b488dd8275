"""The least principal curvature of the surface, without its n-by-n Hessian.

The curvature matrix K is never formed. Its product with a vector v in the tangent plane is how fast
the gradient changes along v, which takes two gradients:

    K v = (∇G(u + h v) - ∇G(u - h v)) / (2 h |∇G|),    less its part along the normal

From a random v, the vectors v, K v, K² v, ... soon span the directions of the extreme curvatures.
The least eigenvalue of K within their span is never below the true one, and closes in on it.

Source: the method of Lanczos (1950), with every vector kept at right angles to all before it.
"""

import torch
from torch import Tensor

from reliability.methods.design_point.gradients import length
from reliability.methods.design_point.surface import Surface
from reliability.numerics import linalg
from reliability.numerics.streams import Stream

_MOST_VECTORS = 24  # find a lone curvature that stands out by a twentieth of the range of the rest
_NOTHING_NEW = 1e-6  # the length of what K v adds to the span; a plane or a sphere adds nothing


def least_curvature(
    surface: Surface, rows: Tensor, u: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    """At points u with their `gradient`, both [n, rows]: κ [rows], and its direction [n, rows]."""
    slope = length(gradient)
    basis = (gradient / slope)[None]  # [vectors, n, rows]; the normal only keeps the others off it
    products = []
    fresh = _across(Stream(u.device, 0).normal(len(u), 1).expand_as(u), basis)
    for _ in range(_MOST_VECTORS):
        is_new = length(fresh) > _NOTHING_NEW
        if not bool(is_new.any()):
            break
        v = (fresh / length(fresh)).where(is_new, 0.0)
        basis = torch.cat([basis, v[None]])
        products.append((surface.gradient_change(rows, u, v) / slope).nan_to_num(0, 0, 0))
        fresh = _across(products[-1], basis)

    within_span = torch.einsum("inr,jnr->rij", basis[1:], torch.stack(products))
    values, vectors = linalg.eigh((within_span + within_span.mT) / 2)
    return values[:, 0], torch.einsum("inr,ri->nr", basis[1:], vectors[..., 0])


def _across(v: Tensor, basis: Tensor) -> Tensor:
    """The part of v [n, rows] at right angles to the `basis`. The second pass removes rounding."""
    for _ in range(2):
        v = v - ((basis * v).sum(1, keepdim=True) * basis).sum(0)
    return v
