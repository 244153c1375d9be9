import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep

from clvar import CLVAR, SCVAR, GroupLassoVAR, LassoVAR, MinnesotaVAR, RidgeVAR
from tests.support.models import monthly

Y = monthly(200)


@pytest.fixture(scope="module", params=[True, False], ids=["scaled", "unscaled"])
def model(request):
    return RidgeVAR(lags=3, lam=1e-10, standardize=request.param).fit(Y)


@pytest.fixture(scope="module")
def peer():
    return VAR((Y - Y.mean()).to_numpy()).fit(3, trend="n")


def test_without_a_penalty_it_is_statsmodels(model, peer):
    assert_allclose(model.coefs_, peer.coefs, atol=1e-6)
    centred = model.forecast(12) - Y.mean()
    assert_allclose(centred, peer.forecast(peer.endog[-3:], 12), atol=1e-6)
    assert_allclose(model.irf(12), peer.ma_rep(12), atol=1e-6)
    factor = np.linalg.cholesky(peer.sigma_u_mle)
    assert_allclose(
        model.irf(12, "orthogonal"), peer.orth_ma_rep(12, factor), atol=1e-6
    )
    assert_allclose(model.fevd(12), peer.fevd(12).decomp.swapaxes(0, 1), atol=1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        LassoVAR(lam=1e-8),
        GroupLassoVAR(lam=1e-8),
        MinnesotaVAR(lam_own=1e-8, lam_other=1e-8, lag_decay=1),
        SCVAR(method="paper", lam=1e-8, kappa=1),
        CLVAR(method="paper", lam=1e-8, kappa=1, rank=1),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_so_is_every_other_penalty_near_zero(estimator, peer):
    model = estimator.set_params(lags=3).fit(Y)
    assert_allclose(model.coefs_, peer.coefs, atol=1e-6)
    centred = model.forecast(12) - Y.mean()
    assert_allclose(centred, peer.forecast(peer.endog[-3:], 12), atol=1e-6)
    assert_allclose(model.irf(12), peer.ma_rep(12), atol=1e-6)


def test_a_generalized_shock_is_an_orthogonal_one_that_comes_first(model):
    order = [2, 0, 1, 3]
    moved = RidgeVAR(lags=3, lam=1e-10).fit(Y.iloc[:, order])
    expected = moved.irf(5, "orthogonal")[:, :, 0]
    assert_allclose(model.irf(5, "generalized")[:, order, 2], expected, atol=1e-6)


def test_spillovers_follow_diebold_and_yilmaz(model, peer):
    sigma = peer.sigma_u
    shares = ((peer.ma_rep(9) @ sigma) ** 2).sum(axis=0) / np.diag(sigma)
    shares /= shares.sum(axis=1, keepdims=True)
    table = model.spillover(10)
    assert_allclose(table.loc[Y.columns, Y.columns], shares, atol=1e-6)
    received, given = 1 - np.diag(shares), shares.sum(axis=0) - np.diag(shares)
    assert_allclose(table["from_others"][:5], [*received, received.mean()], atol=1e-6)
    assert_allclose(table.loc["net"][:4], given - received, atol=1e-6)


def test_a_margin_of_the_spillovers_gives_way_to_a_series_of_its_name(model):
    names = ["net", "net_", "to_others", "from_others"]
    table = RidgeVAR(lags=3, lam=1e-10).fit(Y.set_axis(names, axis=1)).spillover()
    assert table.index.tolist() == [*names, "to_others_", "net__"]
    assert table.columns.tolist() == [*names, "from_others_"]
    assert_allclose(table, model.spillover(), atol=1e-6)


def test_responses_of_a_sparse_model():
    model = LassoVAR(lags=3, lam=30).fit(Y)
    assert_allclose(model.irf(400), ma_rep(model.coefs_, 400), atol=1e-12)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("irf", (-1,), "steps"),
        ("irf", (2, "cholesky"), "kind"),
        ("fevd", (2, "plain"), "kind"),
        ("spillover", (0,), "steps"),
        ("forecast", (0,), "steps"),
        ("forecast_interval", (2, 90), "level"),
    ],
)
def test_impossible_arguments_are_named(model, method, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(model, method)(*arguments)


@pytest.mark.parametrize("method", ["irf", "fevd", "forecast"])
def test_results_too_large_for_memory_are_refused(model, method):
    with pytest.raises(MemoryError, match="needs about"):
        getattr(model, method)(10**13)
