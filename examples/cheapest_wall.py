"""The cheapest rammed earth wall with β ≥ 3.8, over thickness and strength.

SciPy's SLSQP designs against FORM, whose exact gradient comes from `backward()`.
"""

import torch
from scipy.optimize import minimize

import reliability as rel

WALL = rel.load_problem("earth_wind")
TARGET = 3.8


def cost(x):
    """Per square metre of wall, in plain earth's price by volume. Strength costs binder."""
    thickness, strength = x
    return thickness * (1 + 0.15 * strength**1.5)


def beta(x):
    """β and its gradient in the design."""
    design = torch.tensor(x, dtype=torch.float64, requires_grad=True)
    result = rel.form(WALL.replace(design={"thickness": design[:1], "fc_mean": design[1:]}))
    result.beta.sum().backward()
    return result.beta.item(), design.grad.numpy()


if __name__ == "__main__":
    safe = {"type": "ineq", "fun": lambda x: beta(x)[0] - TARGET, "jac": lambda x: beta(x)[1]}
    bounds = [(0.2, 0.5), (0.4, 2.5)]
    best = minimize(cost, [0.4, 2.0], method="SLSQP", bounds=bounds, constraints=safe, tol=1e-10)
    check = rel.auto(WALL.replace(design={"thickness": best.x[:1], "fc_mean": best.x[1:]}))
    print(f"thickness {best.x[0]:.4f} m, fc_mean {best.x[1]:.3f} MPa, cost {best.fun:.4f}")
    print(f"beta {beta(best.x)[0]:.3f} by FORM, {check.beta.item():.3f} by sampling")
