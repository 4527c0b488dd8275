"""betagrad: structural reliability over whole design grids, on tensors.

What this module exports is the public interface. Everything else may change.
"""

from reliability.errors import InputError
from reliability.methods.auto import auto
from reliability.methods.form import form
from reliability.methods.form_result import FormResult
from reliability.methods.fosm import fosm
from reliability.methods.importance import importance
from reliability.methods.monte_carlo import monte_carlo
from reliability.methods.result import Result
from reliability.methods.sorm import sorm
from reliability.methods.subset import subset
from reliability.problem.file import load_problem
from reliability.problem.problem import Problem
from reliability.solvers.command import Command
from reliability.solvers.solver import Solver
from reliability.variables.bounded import Beta, TruncatedNormal, Uniform
from reliability.variables.positive import Exponential, Frechet, Gamma, Lognormal, Weibull
from reliability.variables.unbounded import Constant, Gumbel, GumbelMin, Normal
from reliability.version import __version__

__all__ = [
    "Beta",
    "Command",
    "Constant",
    "Exponential",
    "FormResult",
    "Frechet",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "InputError",
    "Lognormal",
    "Normal",
    "Problem",
    "Result",
    "Solver",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "__version__",
    "auto",
    "form",
    "fosm",
    "importance",
    "load_problem",
    "monte_carlo",
    "sorm",
    "subset",
]
