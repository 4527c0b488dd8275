"""Typeset mathematics means the expression, and has no bracket that it could do without."""

import itertools
import random

import numpy as np
import pytest
import torch

from reliability.errors import InputError
from reliability.problem.expression import Expression
from reliability.problem.function_names import FUNCTIONS
from reliability.problem.functions import OF_ONE_ARGUMENT
from reliability.problem.vocabulary import Vocabulary
from reliability.report.calculation.mathml import typeset, wrapping
from reliability.report.calculation.repeats import with_named_repeats
from reliability.report.calculation.symbols import Symbols
from tests.report.mathml_reader import marks_of, spelling, value_of

# Each name, as a reader sees it.
SEEN_AS = {"a": "a", "fy": "fy", "lambda": "λ", "gamma_M0": "γ_M0", "x1": "x_1", "φ": "φ"}
VOCABULARY = Vocabulary([*SEEN_AS, "v"], sizes={"v": 3})
SYMBOLS = Symbols(VOCABULARY.names)
NUMBERS = ["2", "3", "0.5", "1.25", "10%", "1e6", "2.5e-7", "210e3", "pi"]
ARITHMETIC = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "-{}"]
FORMS = [
    *ARITHMETIC * 8,
    *["{} ^ 2", "{} ^ {}", "{} ^ -1", "+{}", "sin({}) ^ 2", "tan({}) ^ -1"] * 2,
    *(f"{{}} {relation} {{}}" for relation in ("<", "<=", ">", ">=", "==", "!=")),
    *["{} < {} <= {}", "{} and {}", "{} or {}", "not {}", "where({}, {}, {})"] * 2,
    *["where({} > {}, {}, where({} < {}, {}, {}))", "clip({}, {}, {})"],
    *["v[1]", "(v * ({}))[-1]", "[{}, {}][0]", "sum(v * ({}))", "interp({}, [0, 1, 3], [2, 5, 4])"],
    *(f"{name}({{}})" for name in OF_ONE_ARGUMENT),
    *(f"{name}({{}}, {{}})" for name in ("min", "max", "mean", "pow", "hypot", "atan2")),
]


def random_text(rng, depth, forms=FORMS, leaves=(*SEEN_AS, *SEEN_AS, *NUMBERS)):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(leaves)
    form = rng.choice(forms)
    parts = [random_text(rng, depth - 1, forms, leaves) for _ in range(form.count("{}"))]
    return form.format(*(f"({part})" if rng.random() < 0.8 else part for part in parts))


def random_values(rng):
    """As the expression takes them, and as a reader sees them."""
    drawn = {name: np.float64(rng.uniform(-1, 3)) for name in SEEN_AS}
    drawn["v"] = np.array([rng.uniform(-1, 3) for _ in range(3)])
    seen = {SEEN_AS.get(name, name): value for name, value in drawn.items()}
    return {name: torch.tensor(value) for name, value in drawn.items()}, seen


def marks(syntax, symbols=SYMBOLS):
    return marks_of(wrapping(typeset(syntax, symbols).elements))


def is_well_conditioned(expression, names):
    """a · (b · c) is typeset as a · b · c, whose last bit may differ."""
    value = float(expression(names))
    moved = float(expression({name: x * (1 + 1e-13) for name, x in names.items()}))
    return np.isfinite(value) and moved == pytest.approx(value, rel=1e-9, abs=1e-12)


def test_every_function_is_tried():
    assert [name for name in FUNCTIONS if not any(f"{name}(" in form for form in FORMS)] == []


def test_what_is_typeset_means_the_expression():
    rng = random.Random(0)
    compared = 0
    for _ in range(2500):
        text = random_text(rng, depth=rng.randint(1, 4))
        try:
            expression = Expression(text, VOCABULARY)
        except InputError:  # such as the root of a negative number
            continue
        names, seen = random_values(rng)
        read = value_of(marks(expression.syntax), seen)
        if is_well_conditioned(expression, names):
            assert read == pytest.approx(float(expression(names)), rel=1e-6, abs=1e-9), text
            compared += 1
    assert compared > 1500


def test_no_bracket_can_be_left_out():
    rng = random.Random(1)
    tried = 0
    for _ in range(400):
        text = random_text(rng, 4, ARITHMETIC, leaves=["?"])
        names = [f"n{letter}" for letter in "abcdefghijklmnop"]
        for name in names:  # all differ, so that no two terms cancel
            text = text.replace("?", name, 1)
        values = {name: np.float64(rng.uniform(1, 2)) for name in names}
        line = marks(Expression(text, names).syntax, Symbols(names))
        opened = []
        for place, mark in enumerate(line):
            if mark == "(":
                opened.append(place)
            elif mark == ")":
                start = opened.pop()
                without = [*line[:start], *line[start + 1 : place], *line[place + 1 :]]
                two_signs_meet = start > 0 and line[start + 1] == "−" and line[start - 1] != "("
                whole = pytest.approx(value_of(line, values), rel=1e-12)
                assert two_signs_meet or value_of(without, values) != whole, text
                tried += 1
    assert tried > 300


def test_named_repeats_add_up_to_the_expression():
    rng = random.Random(2)
    named = 0
    for _ in range(700):
        parts = [f"({random_text(rng, 2)})" for _ in range(2)]
        try:
            expression = Expression(random_text(rng, 3, leaves=[*parts, "a"]), VOCABULARY)
        except InputError:
            continue
        names, seen = random_values(rng)
        fresh = (f"T_{number}" for number in itertools.count(1))
        repeats, rest = with_named_repeats(expression.syntax, fresh)
        for repeat in repeats:
            seen[repeat.name] = value_of(marks(repeat.shown), seen)
        if is_well_conditioned(expression, names):
            expected = pytest.approx(float(expression(names)), rel=1e-6, abs=1e-9)
            assert value_of(marks(rest), seen) == expected, expression.text
            named += len(repeats)
    assert named > 100


@pytest.mark.parametrize(
    ("text", "brackets"),
    [
        ("(a + fy) / (a - fy)", 0),
        ("sqrt((a + fy)) ^ (a + 1)", 1),
        ("a ^ (fy ^ 2)", 0),
        ("(a ^ fy) ^ 2", 1),
        ("-(a ^ 2)", 0),
        ("(-a) ^ 2", 1),
        ("(a / fy) ^ 2", 1),
        ("2.5e-7 ^ a", 1),
        ("abs(a - fy) ^ 2", 0),
        ("(a < 1) and (fy > 2)", 0),
        ("2 * where(a > 0, a, fy)", 1),
        ("where(a > 0, a, fy) / 2", 0),
    ],
)
def test_brackets(text, brackets):
    assert (
        "".join(typeset(Expression(text, VOCABULARY).syntax, SYMBOLS).elements).count("(")
        == brackets
    )


def seen(name, among):
    return spelling(*marks_of(Symbols(among)(name)))


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("theta_R", "θ_R"),
        ("gammaM0", "γ_M0"),
        ("M_y_Rd", "M_y,Rd"),
        ("k_sigma", "k_σ"),
        ("Delta", "Δ"),
        ("load", "load"),
        ("pile", "pile"),
        ("_a__b_", "_a__b_"),
    ],
)
def test_symbols(name, symbol):
    assert seen(name, [name]) == symbol


def test_words_get_no_subscript():
    assert "msub" not in Symbols([])("wind_speed") and "msub" in Symbols([])("Asw_min")


def test_no_two_names_look_alike():
    names = ["phi", "φ", "x1", "x_1", "gammaM", "gamma_M", "γ_M", "mu", "µ"]
    symbols = Symbols(names)
    assert len({symbols(name) for name in names}) == len(names)
    assert seen("pi", among=["π"]) == "pi"  # the number, beside a user's own π
    with_own_phi = typeset(Expression("normal_cdf(Phi)", ["Phi"]).syntax, Symbols(["Phi"]))
    assert "normal_cdf" in with_own_phi.as_one()


def test_a_number_keeps_every_digit():
    for number in ("0.1234567890123", "123456789", "1e-300", "0.00012", "0"):
        read = value_of(marks(Expression(number, []).syntax), {})
        assert read == pytest.approx(float(number), rel=1e-15, abs=0)
