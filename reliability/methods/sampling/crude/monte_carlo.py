"""The method `monte_carlo`. `counts.py` has its formulas and their sources."""

from reliability.errors import choice, whole
from reliability.methods.execution import Device, check_cov, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import Answer, sampled_result
from reliability.methods.sampling.crude.block import Block
from reliability.methods.sampling.crude.plan import DRAWS, Plan
from reliability.methods.sampling.crude.rounds import BlockSampler
from reliability.methods.sampling.crude.strips import PRECISIONS
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.runtime.progress import progress
from reliability.runtime.sweep import blocks

_DEFAULT_SAMPLES = 10**6  # give pf = 1e-4 to 10%
_DEFAULT_SAMPLES_WITH_TARGET = 10**8  # give it to 1%
_MOST_DESIGNS = 4096  # in a block; more would leave too few samples of each in a CPU's cache


@on_chosen_device(_DEFAULT_SAMPLES, with_target=_DEFAULT_SAMPLES_WITH_TARGET // 10)
def monte_carlo(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    draws: str = "random",
    seed: int = 0,
    device: Device = "auto",
    compile: bool | str = "auto",
    precision: str = "auto",
) -> Result:
    """Crude Monte Carlo: count the failures among draws that all designs share.

    On one device, a seed gives a design the same count whatever the threads, the ranks, `compile`,
    `precision` or the other designs.

    Args:
        problem: What to solve.
        samples: The most draws: 1e6 by default, or 1e8 with a target.
        target_cov: If given, a design stops once pf has this coefficient of variation.
        max_calls: Another limit on the draws. The lower of the two holds.
        draws: "random", "sobol" or "lhs" (Latin hypercube). The last two come in 16 or more equal
            replicates, so `samples` is rounded down.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".
        compile: Whether to compile the limit state. "auto" does so where that saves time.
        precision: "float64"; or "mixed", which works in float32 and again in float64 wherever
            rounding could change the sign of g. "auto" mixes where that saves time. A limit state
            whose rounding cannot be bounded is always run in float64.

    Returns:
        A `Result`, whose tensors are [designs]. `diagnostics["precision"]` says which was used.

    Example:
        >>> problem = rel.Problem({"u": rel.Normal(mean=0, std=1)}, "2 - u")
        >>> result = rel.monte_carlo(problem, samples=1_000_000)
        >>> round(float(result.pf), 3), int(result.calls)
        (0.023, 1000000)
    """
    target_cov = check_cov(target_cov)
    limits = {"samples": samples, "max_calls": max_calls}
    stated = [whole(name, limit) for name, limit in limits.items() if limit is not None]
    most = min(stated, default=_DEFAULT_SAMPLES_WITH_TARGET if target_cov else _DEFAULT_SAMPLES)
    draws = choice("draws", draws, DRAWS)
    compiling = choice("compile", compile, ("auto", "true", "false"))
    precision = choice("precision", precision, PRECISIONS)
    with running(problem, device) as run:
        spans = blocks(run.problem.size, _MOST_DESIGNS)
        first = Block(run.problem, spans[0])
        plan = Plan.of(first.batch, draws, check_seed(seed), most, target_cov)
        answers, precisions = [], []
        with progress("Monte Carlo", len(spans) * plan.chunks) as advance:
            for rows in spans:
                block = first if rows == first.rows else Block(run.problem, rows)
                sampler = BlockSampler(run, block, plan, compiling, precision)
                answers.append(sampler.sample(advance))
                precisions += ["mixed" if sampler.is_mixed else "float64"] * block.batch.size
        result = sampled_result(problem, run.problem, Answer.concatenate(answers), "monte_carlo")
        result.diagnostics["precision"] = tuple(precisions)  # as the last column
        return result
