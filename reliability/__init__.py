"""betagrad: structural reliability over whole design grids, on tensors.

What this module exports is the public interface. Everything else may change.

The exports are loaded when the first of them is used, so that a command can answer --help or refuse
a mistake without waiting for torch. A new one goes in `exports.py` and in `__all__`.
"""

from typing import TYPE_CHECKING

from reliability import command_start  # noqa: F401 (first, since it acts as it is imported)
from reliability.lazy_exports import on_first_use
from reliability.version import __version__

if TYPE_CHECKING:
    from reliability.exports import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__, "exports")

# ruff: noqa: F405 (the names come from `exports.py`)
__all__ = [
    "GEV",
    "Beta",
    "Command",
    "Constant",
    "Discrete",
    "Empirical",
    "Exponential",
    "FormResult",
    "Frechet",
    "Gamma",
    "GeneralizedPareto",
    "Gumbel",
    "GumbelMin",
    "InputError",
    "LogStudentT",
    "Lognormal",
    "Mixture",
    "Normal",
    "Problem",
    "Rayleigh",
    "Result",
    "Scipy",
    "Solver",
    "Structure",
    "StudentT",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "__version__",
    "auto",
    "choose",
    "combine_cases",
    "compare_models",
    "convert_period",
    "fit_peaks",
    "fit_variable",
    "form",
    "fosm",
    "governing",
    "importance",
    "line_sampling",
    "load_problem",
    "monte_carlo",
    "robustness",
    "size",
    "sobol_indices",
    "sorm",
    "subset",
    "turkstra",
]
