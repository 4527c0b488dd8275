"""Fitting learners to splits of a dataset."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

import reliability as rel
from surrogates.data.simulated import from_designs
from surrogates.learners import Training, mlp
from surrogates.training.fitting import fit_all, refit
from surrogates.training.validation import folds_of
from tests.support import array
from tests.surrogates.support import smooth_data


@pytest.mark.parametrize("optimizer", [Training.optimizer, partial(torch.optim.Adam, lr=0.01)])
def test_members_of_a_stack_see_nothing_of_each_other_or_of_held_out_rows(optimizer, device):
    data, training = (
        smooth_data(),
        Training(
            epochs=3,
            optimizer=optimizer,
            batch_size=32,
            device=device,
        ),
    )
    (train, test), (other, _) = folds_of(data, 3, 0)[:2]
    together = fit_all(mlp(architectures=[[6, 7], [3]]), data, [train, other], training, "a")[1][0]
    spoiled = replace(data, x=data.x.copy(), y=data.y.copy())
    spoiled.x[test], spoiled.y[test] = 1e3, -1e3
    alone = fit_all(mlp([3]), spoiled, [train], training, "b")[0][0]
    np.testing.assert_allclose(alone.predict(data.x), together.predict(data.x), atol=0.02)


def test_fitting_gradients_improves_them():
    problem = rel.load_problem("earth_wind")
    data, truth = (
        from_designs(problem, rel.form, 16, True, 0),
        from_designs(problem, rel.form, 64, True, 1),
    )
    errors = []
    for weight in (0.0, 1.0):
        x = torch.tensor(truth.x, requires_grad=True)
        refit(
            mlp([8], "tanh")[0], data, Training(epochs=15, validation=0, gradient_weight=weight)
        ).function(x).sum().backward()
        errors.append(np.abs(array(x.grad) - truth.gradients).mean())
    assert errors[1] < 0.7 * errors[0]
