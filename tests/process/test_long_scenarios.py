"""Values given over many steps: the same answers, in no more passes over the steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clvar import CLVAR
from clvar._process.covariance import Covariance
from clvar._process.preconditioner import Preconditioner
from clvar._process.propagation import Propagation
from tests.support.gaussian import conditional, future
from tests.support.messy import sales
from tests.support.models import levels, monthly, quick

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::clvar.exceptions.ConvergenceWarning"
)

STEPS = np.arange(130)
RESPONSES = {
    "noise": 1.0 * (STEPS == 0),
    "stationary": (-0.8) ** STEPS,
    "differenced": np.ones(130),
    "differenced twice": 1.0 + STEPS,
    "seasonal": 0.5**STEPS + 0.1 * (STEPS % 7 == 0) + 0.01 * STEPS,
    "explosive": 1.02**STEPS,
}


@pytest.mark.parametrize("block", [20, 64, 100, 200])
@pytest.mark.parametrize("share", [1, 0.3])
@pytest.mark.parametrize("response", RESPONSES.values(), ids=RESPONSES)
def test_the_preconditioner_inverts_a_lone_series(response, share, block):
    known = np.random.default_rng(0).random(130) < share
    effects = np.tril(response[STEPS[:, None] - STEPS])[known]
    shocks = Covariance(np.array([[0.6]]), np.array([0.8]))
    inverse = Preconditioner(response[:, None], shocks, known[:, None], block)
    product = inverse.times(effects @ effects.T)
    assert_allclose(product, np.eye(known.sum()), atol=1e-3)


@pytest.mark.parametrize("share", [1, 0.4])
def test_a_long_scenario_agrees_with_a_dense_gaussian(share):
    y = monthly(400)[["a", "b"]].to_numpy()
    model, given = quick("RidgeVAR").fit(y[:150]), y[150:].copy()
    given[np.random.default_rng(0).random(given.shape) > [share, 0.2]] = np.nan
    expected, _ = conditional(*future(model, y[:150], 250), given)
    assert_allclose(model.forecast(250, given=given), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("y", "parameters"),
    [
        (monthly(150), {"baseline": False}),
        (sales(150), {}),
        (levels(150), {"transforms": "diff2", "baseline": False}),
    ],
    ids=["stationary", "baseline", "diff2"],
)
def test_more_steps_take_no_more_passes(y, parameters, monkeypatch):
    model, passes, rmatvec = CLVAR(lags=2, **parameters).fit(y), [], Propagation.rmatvec

    def counted(self, errors):
        passes.append(len(errors))
        return rmatvec(self, errors)

    monkeypatch.setattr(Propagation, "rmatvec", counted)
    for steps in (360, 900):
        model.forecast_interval(steps, given=model.forecast(steps).iloc[:, :2] + 0.01)
    assert passes.count(900) <= 1.2 * passes.count(360)
