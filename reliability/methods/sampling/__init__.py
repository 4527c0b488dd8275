"""The methods that estimate pf from samples, and the parts that they share.

crude/                 Monte Carlo
importance_sampling/   a density over the failure regions, and weighted draws from it
lines/                 lines toward the failure regions, and where they cross into them
subset_simulation/     nested levels of g, reached by Markov chains

The last three, and `auto`, work on a `DesignGroup`. It holds their pilot and their `CallBudget`.
They draw through an `Estimator`, which gives an `Estimate`; that becomes an `Answer`.
"""
