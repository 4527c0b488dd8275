"""What a more accurate capacity model is worth: pf, and the depth that a beam then needs."""

import reliability as rel

beam = rel.Problem(
    variables={
        "error": rel.Lognormal(mean=1, cov=0.1),
        "strength": rel.Lognormal(mean=30e3, cov=0.15, unit="kPa"),
        "moment": rel.Gumbel(mean=20, cov=0.25, unit="kN·m"),
    },
    design={"depth": [0.25, 0.35, 0.45]},
    limit_state="error * strength * 0.2 * depth**2 / 6 - moment",
    target_beta=3.8,
)
models = {
    "code formula": rel.Lognormal(mean=1.0, cov=0.25),
    "regression": rel.Lognormal(mean=1.0, cov=0.15),
    "trees": rel.Lognormal(mean=1.0, cov=0.085),
}

if __name__ == "__main__":
    table = rel.compare_models(beam, models, solve_for="depth")
    print(table[["model", "depth", "pf", "beta", "required_depth"]].to_string(index=False))
