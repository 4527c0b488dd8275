"""Structures that yield, and a way to run one on plain tensors."""

import math

import numpy as np
import torch

import reliability as rel
from reliability.problem.vocabulary import Vocabulary

LOAD_FACTOR = {"alpha": {"result": "load_factor"}}
SNAP_ANGLE = math.radians(10)


def tensor(values):
    return torch.as_tensor(values, dtype=torch.float64, device="cpu")


def analyse(keys, vectors=None, device="cpu", **values):
    """Each output by name, [samples] or [samples, entries]. A vector is [..., entries].

    The analysis runs on the `device`, and the outputs come back on the CPU.
    """
    names = {name: tensor(x).reshape(1, -1) for name, x in values.items()}
    names |= {
        name: tensor(x).reshape(1, -1, np.shape(x)[-1]) for name, x in (vectors or {}).items()
    }
    sizes = {name: np.shape(x)[-1] for name, x in (vectors or {}).items()}
    names["unused"] = tensor([[0.0]])
    outputs = rel.Structure(**keys).bind(Vocabulary(names, sizes=sizes)).by_name("structure")
    names = {name: x.to(device) for name, x in names.items()}
    return {name: output(names)[0].cpu() for name, output in outputs.items()}


def pushover(until, geometry="linear"):
    return {
        "analysis": {"type": "pushover", "until": until, "geometry": geometry},
        "outputs": LOAD_FACTOR,
    }


def beam(first, second, **keys):
    return {"type": "beam", "nodes": [first, second], "E": 210e6, "A": 6e-3, "I": 1.2e-4, **keys}


def portal(until=1.0, geometry="linear", more_loads=(), **section):
    """That of Madsen, Krenk and Lind (1986), with the plastic moments M1 to M5."""
    return {
        "nodes": {1: [0, 0], 2: [0, 5], 3: [5, 5], 4: [10, 5], 5: [10, 0]},
        "supports": {1: "fixed", 5: "fixed"},
        "members": {
            i: beam(i, i + 1, hinges=[f"M{i}", f"M{i + 1}"], **section) for i in range(1, 5)
        },
        "loads": [{"node": 2, "fx": "H"}, {"node": 3, "fy": "-V"}, *more_loads],
        **pushover(until, geometry),
    }


def portal_mechanisms(M1, M2, M3, M4, M5, H, V):
    sway = (M1 + M2 + M4 + M5) / (5 * H)
    combined = (M1 + 2 * M3 + 2 * M4 + M5) / (5 * H + 5 * V)
    return torch.minimum(torch.minimum(sway, (M2 + 2 * M3 + M4) / (5 * V)), combined)


def shallow_truss(until=0.6):
    """Two bars of 5 m at 10°, which snap through."""
    half, rise = 5 * math.cos(SNAP_ANGLE), 5 * math.sin(SNAP_ANGLE)
    return {
        "nodes": {1: [0, 0], 2: [half, rise], 3: [2 * half, 0]},
        "supports": {1: "pinned", 3: "pinned"},
        "members": {i: {"type": "truss", "nodes": [i, i + 1], "E": "E", "A": "A"} for i in (1, 2)},
        "loads": [{"node": 2, "fy": "-P"}],
        **pushover(until, "corotational"),
    }


def snap_load(E, A):
    return 2 * E * A * (1 - math.cos(SNAP_ANGLE) ** (2 / 3)) ** 1.5


def column(parts, height=4.0, **keys):
    """A cantilever of several members, whose top is the node `parts`."""
    return {
        "nodes": {i: [0, height * i / parts] for i in range(parts + 1)},
        "supports": {0: "fixed"},
        "members": {i: beam(i - 1, i, **keys) for i in range(1, parts + 1)},
    }


def concrete_portal(geometry="p_delta", residual=0.2, until=0.12):
    def section(width, depth):
        bars = {"shape": "bars", "material": "steel", "count": 3, "diameter": 0.02}
        levels = [f"{sign} * ({depth} / 2 - 0.05)" for sign in (1, -1)]
        whole = {"shape": "rectangle", "material": "concrete", "width": width, "depth": depth}
        return {"fibres": [whole, *(bars | {"level": level} for level in levels)], "density": 2.5}

    return {
        "nodes": {1: [0, 0], 2: [0, 3.2], 3: ["span", 3.2], 4: ["span", 0]},
        "supports": {1: "fixed", 4: "fixed"},
        "materials": {
            "concrete": {"type": "concrete", "fc": "fc", "residual": residual},
            "steel": {"type": "steel", "E": 2e8, "fy": "fy", "hardening": 0.01},
        },
        "sections": {"column": section(0.4, "depth"), "beam": section(0.3, 0.55)},
        "members": {
            i: {"type": "beam", "nodes": [i, i + 1], "section": "beam" if i == 2 else "column"}
            for i in (1, 2, 3)
        },
        "loads": [
            {"member": 2, "qy": "-q", "constant": True},
            {"nodes": [2, 3], "fy": -500, "constant": True},
            {"gravity": 9.81, "constant": True},
            {"node": 2, "fx": 100},
        ],
        **pushover(until, geometry),
    }


def gradients_and_differences(function, step=1e-6, **point):
    """x ∂y/∂x for each input, by autograd and by central differences of one batch."""
    leaves = {name: tensor([x]).requires_grad_() for name, x in point.items()}
    found = torch.autograd.grad(
        function(**leaves).sum(), list(leaves.values()), materialize_grads=True
    )
    by_autograd = torch.cat(found) * tensor(list(point.values()))
    moves = tensor(np.kron(np.eye(len(point)), [step, -step]))
    y = function(
        **{name: x * (1 + move) for (name, x), move in zip(point.items(), moves, strict=True)}
    )
    return by_autograd.numpy(), ((y[::2] - y[1::2]) / (2 * step)).numpy()
