"""Solving a problem once for each case of its discrete variables and mixtures.

    pf = Σ P(case) · pf(case)

`sampled.py` does that for the rare-event methods, and `approximated.py` for FORM, SORM and FOSM.
Monte Carlo has no need of it. `total.py` holds what the two share.
"""
