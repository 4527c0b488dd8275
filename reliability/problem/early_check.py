"""The mistakes in a problem file that show without torch, which takes seconds to load.

There is no rule here. These are the steps of `checked.check_problem` that need no tensor, in the
same order and through the same functions. Whatever is in doubt is left to that full check.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from reliability.errors import InputError, choice, located, mapping
from reliability.problem import notation
from reliability.problem.design_axes import axes_of, has_texts, plain_vector, text_axes
from reliability.problem.expression_text import ExpressionText, on_one_line
from reliability.problem.failure_outline import read_failure
from reliability.problem.formula_texts import constants_and_formulas, in_order
from reliability.problem.model_kinds import kind_of
from reliability.problem.python_code import find_code
from reliability.problem.sections import (
    NAN_POLICIES,
    check_count_of_random,
    check_names,
    parse_pairs,
    parse_section,
    target_of,
)
from reliability.problem.vocabulary import Vocabulary
from reliability.variables.family_keys import (
    FAMILY_KEYS,
    VECTOR_KEYS,
    bounds_of,
    dist_of,
    family_and_fields,
    number_or_text,
)

_WITH_LISTS = ("discrete", "mixture", "empirical")  # these families read their own values
_MODIFIERS = ("shift", "truncate", "maximum_of", "unit")  # the named arguments of `Variable`


def check_early(stated: Mapping[str, Any]) -> None:
    """Raise `InputError` for a mistake in a file's arguments of `Problem`, if one shows."""
    choice("on_nan", stated.get("on_nan", NAN_POLICIES[0]), NAN_POLICIES)
    target_of(stated.get("target_beta"), stated.get("target_pf"))
    variables = parse_section("variables", stated["variables"], _parameters_of)
    models = parse_section("models", stated.get("models"), kind_of)
    entries = mapping(stated["variables"])
    random = [name for name in variables if dist_of(entries[name]) != "constant"]
    if not models:  # a model may bring variables of its own
        check_count_of_random(len(random))
    sections = {key: stated.get(key) for key in ("constants", "formulas")}
    constants, formulas = constants_and_formulas(sections, number_or_text)
    design = _checked_design(stated.get("design"))
    check_names(variables, constants, design, {}, formulas)

    # The names that a model or a table gives are known only once it has been loaded.
    knows_all_names = not (models or "design_table" in stated or has_texts(design))
    parameters = [*design, *constants]
    reader = _Expressions([*parameters, *variables] if knows_all_names else None)
    reader.add_formulas(formulas)
    for place, (name, value) in enumerate(constants.items(), start=len(design)):
        reader.check_parameter(f"constants.{name}", value, known=parameters[:place])
    if not models and isinstance(stated.get("correlation"), list):
        with located("correlation"):
            parse_pairs(stated["correlation"], random, number_or_text)
    for name, own in variables.items():
        for key, value in own.items():
            reader.check_parameter(f"variables.{name}.{key}", value)
    read_failure(stated, reader)
    for target in reader.python_targets:
        find_code(target, stated["base"])


def _parameters_of(entry: object) -> dict[str, Any]:
    """Check a variable's entry, and return its parameters if they are single numbers or texts."""
    if dist_of(entry) == "scipy":  # only SciPy knows its arguments
        return {}
    dist, fields = family_and_fields(entry)
    keys = FAMILY_KEYS[dist]
    own = {key: value for key, value in fields.items() if key not in (*_MODIFIERS, *VECTOR_KEYS)}
    keys.check_names(dist, own)
    if dist in _WITH_LISTS:
        return {}
    own |= {key: fields[key] for key in ("shift", "maximum_of") if fields.get(key) is not None}
    if fields.get("truncate") is not None:
        own |= bounds_of(fields["truncate"])
    parameters = {key: number_or_text(key, value) for key, value in own.items()}
    with suppress(OverflowError):  # a whole number too large for a float
        numbers = {key: float(x) for key, x in parameters.items() if not isinstance(x, str)}
        for holds, value, message in keys.rules(dist, numbers):
            if not holds:
                raise InputError(f"{message}, got {value:g}.")
    return parameters


def _checked_design(entry: object) -> dict[str, Any]:
    """A problem's `design`, whose axes of numbers have been checked."""
    with located("design"):
        given = mapping(entry or {})
        texts = text_axes(given)
        axes_of({name: axis for name, axis in given.items() if name not in texts}, plain_vector)
    return given


class _Expressions:
    """Checks a problem's expressions. It also serves as the `Parts` of its limit state.

    Args:
        names: The design parameters, constants and variables. If there may be others, it is None,
            and only the syntax is checked.

    Attributes:
        python_targets: What stands after each `python` of the limit state.
    """

    def __init__(self, names: list[str] | None) -> None:
        self.python_targets: list[object] = []
        self._knows_all_names = names is not None
        self._formulas: dict[str, Any] = {}  # it grows, so each formula knows those before it
        self._vocabulary = Vocabulary(dict.fromkeys(names or ()), self._formulas)

    def add_formulas(self, texts: Mapping[str, str]) -> None:
        for name in in_order(texts):
            with located(f"formulas.{name}"):
                self._formulas[name] = self._read(texts[name], self._vocabulary, may_be_vector=True)

    def check_parameter(self, place: str, value: object, known: list[str] | None = None) -> None:
        """`known` are the names that have a value at this place, if not all do."""
        if isinstance(value, str):
            vocabulary = self._vocabulary if known is None else self._vocabulary.limited_to(known)
            with located(place):
                self._read(value, vocabulary)

    def expression(self, text: str, stated_as: str) -> None:
        # Over the members of a structure, a limit state may be a long list.
        self._read(text, self._vocabulary, may_be_vector=not self._knows_all_names)

    def load(self, target: object) -> None:
        self.python_targets.append(target)

    def function(self, function: Any, label: str) -> None:
        """Its arguments are known only once its file has been run."""

    def system(self, kind: str, parts: list[None], titles: tuple[str, ...]) -> None:
        """Its parts have been checked."""

    def _read(
        self, text: str, vocabulary: Vocabulary, may_be_vector: bool = False
    ) -> ExpressionText | None:
        if self._knows_all_names:
            return ExpressionText(text, vocabulary, may_be_vector)
        line = on_one_line(text, may_be_vector)
        if set(notation.words_of(line)).isdisjoint(notation.OPERATOR_WORDS):  # `in` may be a name
            notation.syntax_of(line)
        return None
