"""A variable as design codes state it: by a nominal value, and the bias, mean / nominal."""

from collections.abc import Collection, Sequence

from reliability.errors import InputError

NOMINAL_KEYS = ("nominal", "bias")
_KEYS_OF_A_MEAN = ("mean", "value")  # the second is a constant's


def key_of_mean(names: Collection[str], forms: Sequence[Sequence[str]]) -> str | None:
    """The parameter that nominal · bias stands in for; None if the others leave no room for it."""
    own = set(names).intersection(name for form in forms for name in form)
    for key in _KEYS_OF_A_MEAN:
        if any(own | {key} == set(form) for form in forms):
            return key
    return None


def names_with_mean(names: Collection[str], forms: Sequence[Sequence[str]]) -> set[str]:
    """The names of the family's own parameters, with the mean in place of `nominal` and `bias`."""
    own = set(names).difference(NOMINAL_KEYS)
    key = key_of_mean(names, forms)
    if "bias" not in names:
        if "nominal" in names and key and key not in own:
            raise InputError("nominal needs a bias, the mean over the nominal. It may be 1.")
        return own
    if "nominal" not in names:
        raise InputError("bias needs a nominal value: the mean is nominal · bias.")
    if twice := own.intersection([*_KEYS_OF_A_MEAN, "fractile"]):
        raise InputError(f"{twice.pop()} and bias both fix the mean. Leave one out.")
    return own | {key} if key else own
