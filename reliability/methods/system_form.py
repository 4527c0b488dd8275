"""FORM and SORM for systems: each component on its own, then their half-spaces together."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.form_result import FormResult
from reliability.methods.status import Status
from reliability.numerics import normal
from reliability.numerics.streams import Stream
from reliability.problem.limit_state import LimitState, System, components
from reliability.problem.problem import Problem

MAX_TERMS = 5000  # conditions over all the disjoint ways to fail
_POINTS = 4096
_JITTER = 4e-6  # lets components outnumber the variables, or repeat

Path = tuple[tuple[int, bool], ...]  # components, and whether each fails


def over_components(problem: Problem, solve: Callable[[Problem], FormResult]) -> FormResult:
    """`solve(problem)`; for a system, `solve` on each component and their combination."""
    if not isinstance(getattr(problem, "_limit_state", None), System):
        return solve(problem)
    paths, terms = [], 0
    for path in _disjoint(_tree(problem._limit_state, itertools.count())):
        paths.append(path)
        if (terms := terms + len(path)) > MAX_TERMS:
            raise InputError("this system has too many ways to fail for FORM. Use method=auto.")
    parts = {}
    for number, leaf in enumerate(components(problem._limit_state), 1):
        part = copy.copy(problem)
        part._limit_state = leaf
        parts[f"{number}: {leaf.label}"] = solve(part)
    return _combine(problem, parts, paths)


def _tree(state: LimitState, numbers: Iterator[int]) -> Any:
    if isinstance(state, System):
        return state.kind, [_tree(part, numbers) for part in state.parts]
    return next(numbers)


def _disjoint(tree: Any, fails: bool = True) -> Iterator[Path]:
    """Sets of conditions that exclude each other, and together are the tree's failure (or not)."""
    if isinstance(tree, int):
        yield ((tree, fails),)
        return
    kind, parts = tree

    def ways(part: Any, state: bool) -> list[Path]:
        return list(itertools.islice(_disjoint(part, state), MAX_TERMS + 1))

    if (kind == "parallel") == fails:  # all must
        groups = [[ways(part, fails) for part in parts]]
    else:  # the first to do so is this one
        others = [ways(part, not fails) for part in parts]
        groups = [[*others[:i], ways(part, fails)] for i, part in enumerate(parts)]
    for group in groups:
        for pieces in itertools.product(*group):
            yield tuple(itertools.chain(*pieces))


def _orthant(normals: Tensor, limits: Tensor, uniform: Tensor) -> Tensor:
    """P(normal·u ≥ limit for all), by Genz's separation of variables, the rarest
    condition first."""
    limits, order = limits.sort(dim=-1, descending=True)
    normals = normals.take_along_dim(order[..., None], 1)
    identity = torch.eye(limits.shape[1], dtype=limits.dtype, device=limits.device)
    factor = torch.linalg.cholesky((normals @ normals.mT + _JITTER * identity) / (1 + _JITTER))
    shifted, probability = limits[..., None], limits.new_ones(())
    for i in range(limits.shape[1]):
        tail = normal.cdf(-shifted[:, 0] / factor[:, i, i, None])
        probability = probability * tail
        drawn = -torch.special.ndtri((uniform[i] * tail).clamp(min=1e-200))
        shifted = shifted[:, 1:] - factor[:, i + 1 :, i, None] * drawn[:, None]
    return probability.mean(-1)


def _probability(alpha: Tensor, beta: Tensor, paths: list[Path]) -> tuple[Tensor, Tensor]:
    """pf of the linearised system [designs], and its derivative in each component's β."""
    uniform = Stream(beta.device, 0).sobol(beta.shape[1], _POINTS)
    pf, slope = torch.zeros_like(beta[:, 0]), torch.zeros_like(beta)
    group = max(1, 512 // beta.shape[1] ** 2)
    for start, path in itertools.product(range(0, len(beta), group), paths):
        rows, index = slice(start, start + group), [number for number, _ in path]
        sign = beta.new_tensor([1.0 if fails else -1.0 for _, fails in path])
        with torch.enable_grad():
            limits = beta[rows].clone().requires_grad_()
            part = _orthant(alpha[rows][:, index] * sign[:, None], limits[:, index] * sign, uniform)
            slope[rows] += torch.autograd.grad(part.sum(), limits)[0]
        pf[rows] += part.detach()
    return pf.clamp(max=1), slope


def _combine(problem: Problem, parts: dict[str, FormResult], paths: list[Path]) -> FormResult:
    results = list(parts.values())

    def stacked(key: str) -> Tensor:
        return torch.stack([getattr(result, key) for result in results], 1)

    betas = stacked("beta")
    with torch.inference_mode(False), torch.no_grad():
        fixed = betas.detach().nan_to_num().clamp(-normal.U_MAX, normal.U_MAX)
        pf, slope = _probability(stacked("alpha").nan_to_num(1.0), fixed, paths)
        beta = normal.beta_of(pf).masked_fill(betas.isnan().any(1), math.nan)
        weights = (-slope / normal.pdf(beta)[:, None]).clamp(min=0)  # ∂β / ∂β_i
        shares = weights * normal.cdf(-fixed) / normal.pdf(fixed)  # ∝ ∂ ln pf / ∂ ln pf_i
        shares = shares / shares.sum(1, keepdim=True)
    beta = beta + (weights.nan_to_num() * (betas - betas.detach()).nan_to_num()).sum(1)
    leading = shares.nan_to_num().argmax(1)[:, None, None]
    mixed = {
        key: (weights[..., None] * stacked(key)).sum(1)
        for key in ("alpha", "gamma", "delta", "eta")
    }
    status = [
        max(words, key=lambda word: Status[word])
        for words in zip(*(r.status for r in results), strict=True)
    ]
    lost = beta.isnan().tolist()
    return replace(
        results[0],
        problem=problem,
        pf=normal.cdf(-beta),
        beta=beta,
        calls=stacked("calls").sum(1),
        status=tuple(
            "not_applicable" if gone and Status[word] < Status.limit_state_nan else word
            for word, gone in zip(status, lost, strict=True)
        ),
        diagnostics={"gradient": results[0].diagnostics["gradient"]},
        details={row: text for result in results for row, text in result.details.items()},
        x_star=stacked("x_star").take_along_dim(leading, 1)[:, 0],
        u_star=stacked("u_star").take_along_dim(leading, 1)[:, 0],
        alpha=mixed["alpha"] / mixed["alpha"].norm(dim=1, keepdim=True),
        gamma=mixed["gamma"] / mixed["gamma"].norm(dim=1, keepdim=True),
        delta=mixed["delta"],
        eta=mixed["eta"],
        dbeta={
            key: (weights * torch.stack([r.dbeta[key] for r in results], 1)).sum(1)
            for key in results[0].dbeta
        },
        curvatures=None,
        components=parts,
        shares=shares,
    )
