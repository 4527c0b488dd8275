"""Where each name that the package exports is defined. `__init__.py` loads this on first use."""

# ruff: noqa: F401

from reliability.design.choice import choose
from reliability.design.load_cases import combine_cases, convert_period, governing, turkstra
from reliability.design.model_value import compare_models
from reliability.design.robustness import robustness
from reliability.design.sizing import size
from reliability.errors import InputError
from reliability.inference.fitting import fit_variable
from reliability.inference.peaks import fit_peaks
from reliability.methods.approximation.form import form
from reliability.methods.approximation.fosm import fosm
from reliability.methods.approximation.sorm import sorm
from reliability.methods.automatic.auto import auto
from reliability.methods.sampling.crude.monte_carlo import monte_carlo
from reliability.methods.sampling.importance_sampling.importance import importance
from reliability.methods.sampling.lines.line_sampling import line_sampling
from reliability.methods.sampling.subset_simulation.subset import subset
from reliability.methods.sensitivity.sobol import sobol_indices
from reliability.problem.file import load_problem
from reliability.problem.problem import Problem
from reliability.results.form_result import FormResult
from reliability.results.result import Result
from reliability.solvers.command import Command
from reliability.solvers.solver import Solver
from reliability.structures.finite_elements.structure import Structure
from reliability.variables.bounded import Beta, TruncatedNormal, Uniform
from reliability.variables.discrete import Discrete
from reliability.variables.empirical import Empirical
from reliability.variables.extreme import GEV, GeneralizedPareto
from reliability.variables.from_scipy import Scipy
from reliability.variables.mixture import Mixture
from reliability.variables.positive import Exponential, Frechet, Gamma, Lognormal, Weibull
from reliability.variables.rayleigh import Rayleigh
from reliability.variables.student import LogStudentT, StudentT
from reliability.variables.triangular import Triangular
from reliability.variables.unbounded import Constant, Gumbel, GumbelMin, Normal
