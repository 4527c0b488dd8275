"""The materials and fibre sections of docs/collapse.md, as OpenSeesPy has them."""

import numpy as np
import openseespy.opensees as ops

SPRING_NAMES = {"k": "E", "strength": "fy"}
LAYERS = {2: 20, 3: 12}
STRIPS = 12
FLANGE_LAYERS = 2


def material_of(keys, materials):
    """The entry for the material of a truss, a spring or a shape of fibres."""
    if "material" not in keys:
        own = {SPRING_NAMES.get(key, key): value for key, value in keys.items()}
        return own | {"type": "steel" if "fy" in own else "elastic"}
    stated = keys["material"]
    entry = stated if isinstance(stated, dict) else materials[stated]
    return {SPRING_NAMES.get(key, key): value for key, value in entry.items()}


def add_material(tag, entry):
    kind = entry["type"]
    modulus = float(entry.get("E", 0))
    strength = float(entry.get("fc", entry.get("fy", 0)))
    hardening = float(entry.get("hardening", 0))
    if kind == "elastic":
        ops.uniaxialMaterial("Elastic", tag, modulus)
    elif kind == "steel":
        ops.uniaxialMaterial("Steel01", tag, strength, modulus, hardening)
    elif kind == "concrete":
        peak = (-strength, -entry.get("peak_strain", 0.002))
        crushed = (-strength * entry.get("residual", 0.2), -entry.get("crushing_strain", 0.0035))
        ops.uniaxialMaterial("Concrete01", tag, *peak, *crushed)
    elif kind in ("strut", "tie"):
        signed = strength if kind == "tie" else -strength
        ops.uniaxialMaterial("ElasticPPGap", tag, modulus, signed, 0.0, 0.0, "damage")
    elif kind == "bouc_wen":
        _add_bouc_wen(tag, modulus, strength, hardening, entry.get("n", 1), entry.get("beta", 0.5))
    else:
        raise ValueError(f"The twin has no material of the type {kind!r}.")
    return tag


def _add_bouc_wen(tag, modulus, strength, hardening, n, beta):
    """OpenSees has the stress α k ε + (1 − α) k z, with dz/dε = A − |z|ⁿ (γ + β sign(z dε)).

    Its search for z starts at 0.01, and may find a false root if z is a strain. So A is one over
    the yield strain here, which puts z between −1 and 1 as ours is.
    """
    k = hardening * modulus + (1 - hardening) * strength
    alpha = hardening * modulus / k
    rate = modulus / strength
    shape = (float(n), (1 - beta) * rate, beta * rate, rate)
    ops.uniaxialMaterial("BoucWen", tag, alpha, k, *shape, 0.0, 0.0, 0.0)


def add_fibre_section(tags, keys, materials, size):
    """Add the section of a member's `keys`, about the member's own axis, and return its tag."""
    shapes = [
        (shape, add_material(next(tags), material_of(shape, materials))) for shape in keys["fibres"]
    ]
    section = next(tags)
    torsion = () if size == 2 else ("-GJ", float(keys["G"] * keys["J"]))
    ops.section("Fiber", section, *torsion, "-noCentroid")
    for shape, material in shapes:
        if shape["shape"] == "bars":
            _add_bars(shape, material, size)
        else:
            _add_plates(shape, material, size)
    return section


def _centre(shape):
    return shape.get("at", [0.0, shape.get("level", 0.0)])


def _add_bars(shape, material, size):
    area = float(shape["area"] if "area" in shape else np.pi * shape["diameter"] ** 2 / 4)
    bars = shape.get("count", 1)
    if "to" in shape:
        points = np.linspace(shape["at"], shape["to"], bars)
    else:
        points = [_centre(shape)]
        area *= bars
    for offset, level in points:
        place = (level, 0.0) if size == 2 else (offset, level)
        ops.fiber(*map(float, place), area, material)


def _add_plates(shape, material, size):
    offset, level = _centre(shape)
    layers = shape.get("layers", LAYERS[size])
    strips = shape.get("strips", STRIPS)

    def add(middle, width, depth, layers, strips):
        left, right = offset - width / 2, offset + width / 2
        bottom, top = middle - depth / 2, middle + depth / 2
        if size == 2:
            ops.patch("rect", material, layers, 1, bottom, left, top, right)
        else:
            ops.patch("rect", material, strips, layers, left, bottom, right, top)

    if shape["shape"] == "rectangle":
        add(level, shape["width"], shape["depth"], layers, strips)
        return
    add(level, shape["web"], shape["depth"] - 2 * shape["flange"], layers, 1)
    arm = (shape["depth"] - shape["flange"]) / 2
    for middle in (level - arm, level + arm):
        add(middle, shape["width"], shape["flange"], FLANGE_LAYERS, strips)
