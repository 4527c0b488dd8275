"""Every family, by its name in a problem file."""

from reliability.variables.bounded import Beta, TruncatedNormal, Uniform
from reliability.variables.extreme import GEV, GeneralizedPareto
from reliability.variables.positive import Exponential, Frechet, Gamma, Lognormal, Weibull
from reliability.variables.student import LogStudentT, StudentT
from reliability.variables.unbounded import Constant, Gumbel, GumbelMin, Normal
from reliability.variables.variable import Variable

# Never move or rename a family: a stored solver call is found by a pickle that may name its module.
FAMILIES: dict[str, type[Variable]] = {
    family.dist: family
    for family in (
        Normal,
        Lognormal,
        Gumbel,
        GumbelMin,
        Frechet,
        Weibull,
        Gamma,
        Exponential,
        Uniform,
        Beta,
        TruncatedNormal,
        GEV,
        GeneralizedPareto,
        StudentT,
        LogStudentT,
        Constant,
    )
}
