"""betagrad: structural reliability over whole design grids, on tensors."""

from reliability.errors import InputError
from reliability.methods.monte_carlo import monte_carlo
from reliability.methods.result import Result
from reliability.problem.file import load_problem
from reliability.problem.problem import Problem
from reliability.variables.bounded import Beta, TruncatedNormal, Uniform
from reliability.variables.positive import Exponential, Frechet, Gamma, Lognormal, Weibull
from reliability.variables.unbounded import Constant, Gumbel, GumbelMin, Normal
from reliability.version import __version__
