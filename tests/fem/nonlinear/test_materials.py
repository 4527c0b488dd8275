"""Materials with a memory, against closed forms, SciPy and OpenSeesPy."""

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp

from reliability.fem.nonlinear import materials
from tests.structures.yielding import tensor


def made(kind, *values):
    return kind(*(tensor([value]) for value in values))


def stresses(material, strains):
    history = material.fresh()
    found = []
    for strain in strains:
        trial, _ = material.respond(tensor([strain]), history)
        stress, history = material.commit(tensor([strain]), history)
        assert float(trial) == pytest.approx(float(stress), rel=1e-9, abs=1e-6)
        found.append(float(stress))
    return np.array(found)


def cycles(seed, size, count=60):
    """A random walk with long and short steps, which grows."""
    rng = np.random.default_rng(seed)
    return size * np.linspace(0.1, 1, count) * np.sin(np.cumsum(rng.uniform(0.1, 1.5, count)))


CASES = {
    "steel": (made(materials.Steel.of, 2e8, 5e5, 0.02), ("Steel01", 5e5, 2e8, 0.02)),
    "concrete": (
        made(materials.Concrete.of, 3e4, 0.002, 0.006, 0.2),
        ("Concrete01", -3e4, -0.002, -6e3, -0.006),
    ),
    "tie": (made(materials.Tie, 2e8, 5e5), ("ElasticPPGap", 2e8, 5e5, 0.0, 0.0, "damage")),
    "strut": (made(materials.Strut, 2e6, 5e3), ("ElasticPPGap", 2e6, -5e3, 0.0, 0.0, "damage")),
    "bouc_wen": (made(materials.BoucWen, 2e8, 5e5, 0.05, 2.5, 0.7), None),
}


@pytest.mark.parametrize("name", ["steel", "concrete", "tie", "strut"])
@pytest.mark.parametrize("seed", range(3))
def test_cycles_agree_with_opensees(name, seed):
    ops = pytest.importorskip("openseespy.opensees")
    material, (kind, *arguments) = CASES[name]
    ops.wipe()
    ops.uniaxialMaterial(kind, 1, *arguments)
    ops.testUniaxialMaterial(1)
    strains = cycles(seed, 0.01)
    expected = [ops.setStrain(strain) or ops.getStress() for strain in strains]
    assert stresses(material, strains) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize(("n", "beta"), [(1, 0.5), (2, 0.5), (1.5, 1.0), (10, 0.3), (1, 0.05)])
def test_bouc_wen_follows_its_equation_in_steps_of_any_length(n, beta):
    strains = cycles(0, 12.0, 30)
    z, expected = 0.0, []
    for start, end in zip([0.0, *strains], strains, strict=False):
        sign = np.sign(end - start)

        def rate(_, z, sign=sign):
            return 1 - np.abs(z) ** n * (1 - beta + beta * np.sign(z * sign))

        z = solve_ivp(rate, (start, end), [z], rtol=1e-9, atol=1e-11).y[0, -1]
        expected.append(z)
    found = stresses(made(materials.BoucWen, 1.0, 1.0, 0.0, n, beta), strains)
    assert found == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("name", CASES)
def test_the_tangent_is_the_derivative_of_the_stress(name):
    material, _ = CASES[name]
    history = material.fresh()
    for reached in cycles(1, 0.008, 12):
        _, history = material.commit(tensor([reached]), history)
        strain = tensor(np.random.default_rng(0).uniform(-0.01, 0.01, 200)).requires_grad_()
        stress, tangent = material.respond(strain, history)
        (expected,) = torch.autograd.grad(stress.sum(), strain)
        assert tangent.detach() == pytest.approx(expected, abs=1e-9 * float(material.modulus))
