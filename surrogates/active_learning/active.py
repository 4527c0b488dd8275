"""The method `active`: call the model only where the sign of g is in doubt and matters.

A Gaussian process through the calls so far gives G a mean μ(u) and a standard deviation σ(u). Then

    pf = P(μ ≤ 0),    between P(μ + 1.96 σ ≤ 0) and P(μ - 1.96 σ ≤ 0)

and the sign at u is wrong with probability Φ(-|μ| / σ). New calls go where that is likely and u is
too. The three probabilities come from importance sampling of the process. Each component of a
system has a process of its own.

Source: this follows AK-MCS (Echard, Gayton and Lemaire 2011), as in UQpy's "AdaptiveKriging".
"""

from reliability.errors import InputError, number, whole
from reliability.methods.execution import Device, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import sampled_result
from reliability.problem.case_plan import with_jumps
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.runtime.sweep import blocks, sweep
from surrogates.active_learning.conclusion import LearnedAnswer
from surrogates.active_learning.learner import ActiveLearner, Options
from surrogates.active_learning.no_value import allow_for_out_of_range
from surrogates.active_learning.parts import Parts

MAX_CALLS = 2000  # a process costs the cube of its points
_MOST_INPUTS = 300  # of one component: a plane through more would take all the usual calls
_MOST_COORDINATES = 2000  # of the problem: a population then holds 260 MB
_MAX_BATCH = 256
_CALLS_BEYOND_A_PLANE = 4  # the fewest calls allowed are the coordinates and these


@on_chosen_device(calls=0)  # one design at a time, and scikit-learn fits the process on the CPU
def active(
    problem: Problem,
    *,
    max_calls: int = 300,
    batch: int = 4,
    tolerance: float = 0.05,
    target_cov: float = 0.01,
    audit_calls: int = 0,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Active learning: pf from a Gaussian process that learns g from a few well-placed calls.

    It is for a solver that takes seconds a call. Each design is learned on its own. The interval
    is the range of pf that the process's doubt allows, widened by the sampling error.

    Args:
        problem: What to solve.
        max_calls: For each design, at most 2,000.
        batch: Calls at a time, which a solver's workers make in parallel.
        tolerance: It stops when moving the process by 1.96 of its standard deviations moves pf by
            less than this share of itself, twice running.
        target_cov: The coefficient of variation to which the process is sampled.
        audit_calls: The most plain draws, beyond `max_calls`, that look for a failure region which
            the process knows nothing of. They narrow `pf_unseen`, which is 1 without them.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. Its diagnostics have `surrogate_error`, half that
        range over pf.

    Example:
        >>> variables = {"r": rel.Normal(mean=250, std=30), "s": rel.Normal(mean=100, std=40)}
        >>> result = surrogates.active(rel.Problem(variables, "r - s"))
        >>> round(float(result.beta), 1), int(result.calls) < 40
        (3.0, True)
    """
    if names := with_jumps(problem):
        raise InputError(
            f"variables.{names[0]} has jumps or gaps, and active learning needs a smooth limit "
            "state. Use method=auto or form, or make its values a design parameter."
        )
    with running(problem, device) as run:
        inputs = Parts.of(run.problem.first_design).most_dimensions
        _refuse_too_many(inputs, run.problem.dimensions)
        least_calls = inputs + _CALLS_BEYOND_A_PLANE
        options = Options(
            max_calls=whole("max_calls", max_calls, least_calls, MAX_CALLS),
            batch=whole("batch", batch, 1, _MAX_BATCH),
            tolerance=number("tolerance", tolerance, 0, 1),
            target_cov=number("target_cov", target_cov, 0, 1),
            audit_calls=whole("audit_calls", audit_calls, 0),
            seed=check_seed(seed),
        )

        def learn(rows: slice) -> LearnedAnswer:
            learned = ActiveLearner(run.problem, rows, options).learn()
            allow_for_out_of_range(learned.answer, run.problem.batch(rows))
            return learned

        one_by_one = blocks(run.problem.size, 1)
        device, threads = run.problem.device, 1  # scikit-learn's fit holds the interpreter
        learned = sweep(learn, LearnedAnswer, one_by_one, device, threads, "Active learning")
        return sampled_result(
            problem, run.problem, learned.answer, "active", surrogate_error=learned.surrogate_error
        )


def _refuse_too_many(inputs: int, dimensions: int) -> None:
    if inputs > _MOST_INPUTS or dimensions > _MOST_COORDINATES:
        raise InputError(
            f"active learning takes at most {_MOST_INPUTS} random values in one component and "
            f"{_MOST_COORDINATES:,} in all, since it needs more calls than there are random "
            f"values. This problem has {inputs:,} and {dimensions:,}. Use method=auto."
        )
