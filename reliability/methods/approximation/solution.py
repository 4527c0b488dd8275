"""FORM or SORM over all the designs of one limit state, from the blocks to a `FormResult`."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.approximation.derivatives import Derivatives, derivatives_of, for_autograd
from reliability.methods.approximation.first_order import FirstOrder, SearchOptions, solve_block
from reliability.methods.approximation.moved_origin import turning
from reliability.methods.approximation.second_order import SecondOrder, correct_for_curvature
from reliability.methods.approximation.tangent import Tangent
from reliability.methods.approximation.typical_lines import LineCheck, check_by_lines
from reliability.methods.design_point.gradients import in_place_of_autograd, required_gradient
from reliability.methods.design_point.surface import Surface
from reliability.methods.dimensions import are_many
from reliability.methods.execution import Device, Run, nan_details, running
from reliability.numerics import normal
from reliability.problem.problem import Problem
from reliability.problem.standard import StandardProblem
from reliability.results.form_result import FormResult
from reliability.results.result import blank
from reliability.results.status import Status, has_answer, mark, status_words
from reliability.runtime.records import Record
from reliability.variables.transform import Transform

_MOST_DESIGNS = 5000  # in a block: enough to hide Python's overhead, and few enough to fill threads
_MANY_BLOCKS = 16  # past this, half as many still fill the threads, and have less overhead
_RANDOM_PROBES = 24  # with one each way on every axis, they are the most points held at once
_MOST_FOR_SORM = 2000  # coordinates: its time grows as their cube, and is then about a minute


@dataclass
class Turn(Record):
    """What a system's β gains as the tangent plane of one component turns."""

    derivatives: Derivatives
    calls: Tensor


@dataclass(frozen=True)
class Solution:
    """The result, and the tangent planes that a system needs of its components."""

    result: FormResult
    alpha: Tensor  # in u, [designs, n]; NaN where there is no design point
    first_order: FirstOrder
    options: SearchOptions  # with the gradient that was used
    device: Device
    transform: Transform  # of the first design

    def turn(self, by_alpha: Tensor) -> tuple[Turn, Tensor]:
        """The derivatives of `by_alpha` · α, where `by_alpha` [designs, n] is held.

        Returns:
            Those that results show; and zero [designs], which carries them for autograd.
        """

        def tangent_of(surface: Surface, rows: Tensor | slice) -> Tangent:
            return turning(self.first_order.select(rows), surface, by_alpha[rows])

        wants_gradients = _wants_gradients()
        with running(self.result.problem, self.device) as run:

            def solve_rows(rows: slice) -> Turn:
                batch = run.problem.batch(rows).flipped(self.first_order.beta[rows] < 0)
                surface = Surface(batch, self.options.gradient, self.options.step)
                derivatives = derivatives_of(run.problem, rows, tangent_of(surface, rows))
                return Turn(derivatives, surface.calls)

            turn = run.sweep(solve_rows, Turn, _blocks(run), "Derivatives")
            turn.derivatives.delta = run.problem.with_constant_variables(turn.derivatives.delta)
            turn.derivatives.eta = run.problem.with_constant_variables(turn.derivatives.eta)
            answered = ~self.result.beta.isnan()
            with torch.set_grad_enabled(wants_gradients):
                link = for_autograd(
                    run.problem, self.first_order, self.options, answered, tangent_of
                )
        return turn, link


@dataclass
class _Block(Record):
    first_order: FirstOrder
    derivatives: Derivatives
    status: Tensor
    calls: Tensor
    second_order: SecondOrder | None = None
    lines: LineCheck | None = None


def solve(
    problem: Problem, options: SearchOptions, device: Device, formula: str | None = None
) -> Solution:
    """FORM; or SORM, if a `formula` is given."""
    wants_gradients = _wants_gradients()
    method = "sorm" if formula else "form"
    with running(problem, device) as run:
        if formula:
            _refuse_too_many_curvatures(run.problem.dimensions)
        wanted = options.gradient
        options = replace(options, gradient=required_gradient(run.problem, wanted, options.step))

        def solve_rows(rows: slice) -> _Block:
            return _solve_block(run.problem, rows, options, formula)

        solved = run.sweep(solve_rows, _Block, _blocks(run), method.upper())
        if bool(solved.first_order.autograd_misses.any()):
            calls_spent = solved.calls
            options = replace(options, gradient=in_place_of_autograd(wanted))
            solved = run.sweep(solve_rows, _Block, _blocks(run), method.upper())
            solved.calls += calls_spent

        def tangent_of(surface: Surface, rows: Tensor | slice) -> Tangent:
            first_order = solved.first_order.select(rows)
            if formula is None:
                return Tangent(surface, first_order.points(surface))
            return correct_for_curvature(first_order, surface, formula)[1]

        beta = solved.second_order.beta if solved.second_order else solved.first_order.beta
        answered = has_answer(solved.status)
        with torch.set_grad_enabled(wants_gradients):
            link = for_autograd(run.problem, solved.first_order, options, answered, tangent_of)
            beta = (beta + link).where(answered, math.nan)
            pf = normal.cdf(-beta)
        result = _result(problem, run.problem, solved, pf, beta, method, options.gradient)
        alpha = (solved.first_order.alpha + 0.0).where(_has_point(solved)[:, None], math.nan)
        return Solution(
            result, alpha, solved.first_order, options, device, run.problem.first_design.transform
        )


def _refuse_too_many_curvatures(dimensions: int) -> None:
    if dimensions > _MOST_FOR_SORM:
        raise InputError(
            f"SORM takes at most {_MOST_FOR_SORM:,} random values, since it needs the curvature "
            f"between every pair of them, and this problem has {dimensions:,}. Use method=auto."
        )


def _wants_gradients() -> bool:
    """Whether the caller has autograd switched on."""
    return torch.is_grad_enabled() and not torch.is_inference_mode_enabled()


def _blocks(run: Run) -> list[slice]:
    n = run.problem.dimensions
    is_large = run.problem.size >= _MANY_BLOCKS * _MOST_DESIGNS and not run.problem.external
    return run.blocks(n * (2 * n + _RANDOM_PROBES), _MOST_DESIGNS * (2 if is_large else 1))


def _solve_block(
    problem: StandardProblem, rows: slice, options: SearchOptions, formula: str | None
) -> _Block:
    first_order, tangent = solve_block(problem, rows, options)
    status = first_order.status
    second_order = None
    if formula is not None:
        second_order, tangent = correct_for_curvature(first_order, tangent.surface, formula)
        formula_fails = second_order.beta.isnan() & has_answer(status)
        status = mark(status, formula_fails, Status.not_applicable)
    lines = None
    if are_many(problem.dimensions):
        beta = second_order.beta if second_order else first_order.beta
        lines = check_by_lines(first_order, beta, tangent.surface, among=status == Status.ok)
        status = mark(status, lines.disagrees, Status.disagreement)
    derivatives = derivatives_of(problem, rows, tangent)
    return _Block(first_order, derivatives, status, tangent.surface.calls, second_order, lines)


def _has_point(solved: _Block) -> Tensor:
    """Where SORM's formula fails there is no β, but the design point still holds."""
    return has_answer(solved.status) | (solved.status == Status.not_applicable)


def _result(
    stated: Problem,
    problem: StandardProblem,
    solved: _Block,
    pf: Tensor,
    beta: Tensor,
    method: str,
    gradient: str,
) -> FormResult:
    """The result, by variable as the user listed them, with NaN where there is no design point."""
    first_order, second_order = solved.first_order, solved.second_order
    derivatives = solved.derivatives
    transform = problem.first_design.transform
    has_no_point = ~_has_point(solved)

    def known(values: Tensor) -> Tensor:
        return values.masked_fill(has_no_point.view(-1, *[1] * (values.ndim - 1)), math.nan)

    def as_listed(values: Tensor, of_constants: float | dict[str, Tensor] = 0.0) -> Tensor:
        return known(problem.with_constant_variables(values + 0.0, of_constants))  # no -0.0

    diagnostics = {
        "gradient": (gradient,) * problem.size,
        "design_points": first_order.design_points,
    }
    if second_order:
        diagnostics |= {
            "pf_form": known(second_order.pf_form),
            "pf_breitung": known(second_order.pf_breitung),
            "pf_hohenbichler": known(second_order.pf_hohenbichler),
            "pf_tvedt": known(second_order.pf_tvedt),
        }
    return FormResult(
        problem=stated,
        method=(method,) * problem.size,
        pf=pf,
        beta=beta,
        pf_low=solved.lines.pf_low if solved.lines else blank(pf),
        pf_high=solved.lines.pf_high if solved.lines else blank(pf),
        cov=blank(pf),
        calls=solved.calls.long(),
        status=status_words(solved.status),
        diagnostics=diagnostics,
        details=nan_details(problem, first_order.nan_matters.long(), first_order.nan_point),
        x_star=as_listed(first_order.x_star, problem.constant_variables()),
        u_star=as_listed(transform.by_variable(first_order.u_star)),
        alpha=as_listed(transform.by_variable(first_order.alpha)),
        gamma=as_listed(first_order.gamma),
        delta=as_listed(derivatives.delta),
        eta=as_listed(derivatives.eta),
        dbeta=dict(zip(problem.parameter_names, known(derivatives.by_parameter).T, strict=True)),
        characteristic=as_listed(first_order.characteristic, math.nan),
        curvatures=known(second_order.curvatures) if second_order else None,
        entries={name: known(x) for name, x in problem.vectors_at(first_order.u_star).items()},
        u_coordinates=known(first_order.u_star),
    )
