"""Every family, by its name in a problem file, and the variable that an entry describes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reliability.errors import mapping
from reliability.variables.bounded import Beta, TruncatedNormal, Uniform
from reliability.variables.discrete import Discrete
from reliability.variables.empirical import Empirical
from reliability.variables.extreme import GEV, GeneralizedPareto
from reliability.variables.family_keys import KEYS_OF_ANY_FAMILY, dist_of, family_and_fields
from reliability.variables.from_scipy import Scipy, is_family, is_frozen
from reliability.variables.mixture import Mixture
from reliability.variables.positive import Exponential, Frechet, Gamma, Lognormal, Weibull
from reliability.variables.rayleigh import Rayleigh
from reliability.variables.student import LogStudentT, StudentT
from reliability.variables.triangular import Triangular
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
        Triangular,
        Rayleigh,
        Discrete,
        Mixture,
        Empirical,
        Scipy,
    )
}


def as_variable(entry: Any, base: Path | None = None) -> Variable:
    """A variable, from a `Variable`, a SciPy distribution or a problem file's entry.

    Args:
        entry: Such as {dist: normal, mean: 3, std: 1}.
        base: The folder to which the path of a table is relative.
    """
    if isinstance(entry, Variable):
        return entry
    if is_frozen(entry) or is_family(entry):
        return Scipy(entry)
    if dist_of(entry) == Scipy.dist:
        return Scipy(**_scipy_fields(entry))
    dist, fields = family_and_fields(entry)
    return FAMILIES[dist](**(_with_paths_from(base, fields) if base else fields))


def _scipy_fields(entry: object) -> dict[str, Any]:
    """SciPy's own arguments keep their letter case, since one family has both n and N."""
    stated = mapping(entry)
    ours = ["dist", "name", "loc", "scale", *KEYS_OF_ANY_FAMILY]
    scipys = {key: stated.pop(key) for key in list(stated) if key.strip().lower() not in ours}
    fields = mapping(stated, ours) | scipys
    del fields["dist"]
    return fields


def _with_paths_from(base: Path, entry: Any) -> Any:
    """An entry whose tables, those of a mixture's parts too, are found from anywhere."""
    if not isinstance(entry, Mapping):
        return entry
    fields = dict(entry)
    for key, value in entry.items():
        if str(key).strip().lower() == "table" and isinstance(value, str | Path):
            fields[key] = base / str(value).replace("\\", "/")  # it may be written on Windows
        elif str(key).strip().lower() == "of" and isinstance(value, list | tuple):
            fields[key] = [_with_paths_from(base, part) for part in value]
    return fields
