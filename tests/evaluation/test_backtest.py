import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from clvar import AR, CLVAR, AutoVAR, LassoVAR, RidgeVAR, backtest
from clvar.datasets import make_system
from clvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")
quiet = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")

TRANSFORMS = {"y0": "log_diff", "y1": "diff2", "y2": "log"}


@pytest.fixture
def y():
    return make_system([5], 1, lags=2, strength=0.6).simulate(100, as_frame=True)


@pytest.fixture
def levels(y):
    """Series that need TRANSFORMS, with gaps before, at and after row 88."""
    levels = y.assign(
        y0=np.exp(y["y0"].cumsum() / 50),
        y1=y["y1"].cumsum().cumsum(),
        y2=np.exp(y["y2"]),
    )
    levels.iloc[:6, 3] = levels.iloc[86:90, 0] = levels.iloc[[40, 87], 4] = np.nan
    return levels


@pytest.fixture
def exog(y):
    return pd.DataFrame({"event": np.random.default_rng(0).normal(size=100)}, y.index)


def forecasts_of(result, name):
    frame = result.forecasts[result.forecasts["estimator"] == name]
    return frame.pivot(index=["origin", "horizon"], columns="series", values="forecast")


@quiet
@pytest.mark.parametrize("window", [None, 60])
def test_forecasts_are_those_of_a_hand_written_loop(levels, exog, window):
    estimator = RidgeVAR(lags=2, missing="fill", transforms=TRANSFORMS)
    options = {"horizons": [1, 3], "test_size": 16, "refit_every": 7, "window": window}
    result = backtest(estimator, levels, exog=exog, **options)
    found = forecasts_of(result, "RidgeVAR")
    assert len(found) == 16 + 14
    for origin in range(84, 100):
        if origin in (84, 91, 98):
            rows = slice(origin - window if window else 0, origin)
            model = clone(estimator).fit(levels[rows], exog[rows])
        steps = min(3, 100 - origin)
        expected = model.forecast(steps, levels[:origin], exog).to_numpy()[::2]
        assert_allclose(found.loc[levels.index[origin - 1]], expected, rtol=1e-9)
    assert result.fits["end"][:3].tolist() == levels.index[[83, 90, 97]].tolist()
    assert not hasattr(estimator, "lam_")


@quiet
@pytest.mark.parametrize("missing", ["fill", "drop"])
@pytest.mark.parametrize("window", [None, 70])
def test_changing_the_future_changes_no_earlier_forecast(levels, missing, window):
    shared = {"lags": 2, "missing": missing, "transforms": TRANSFORMS}
    estimators = [kind(**shared) for kind in (RidgeVAR, LassoVAR, CLVAR, AutoVAR)]
    options = {"horizons": [1, 4], "test_size": 20, "refit_every": 8, "window": window}
    # The future starts inside a gap, at a refit, and moves scales, gaps and tuning.
    altered = levels.copy()
    altered.iloc[88:] = np.random.default_rng(1).uniform(1e3, 1e4, (12, 5))
    altered.iloc[91, 2] = np.nan

    before, after = (
        backtest(estimators, each, **options).forecasts.drop(columns="actual")
        for each in (levels, altered)
    )
    early = [each[each["origin"] < levels.index[88]] for each in (before, after)]
    assert early[0]["estimator"].nunique() == len(estimators) + 2
    assert early[0]["time"].max() >= levels.index[89]
    pd.testing.assert_frame_equal(
        *(each.reset_index(drop=True) for each in early), check_exact=True
    )
    late = [each.loc[each["origin"] == levels.index[98]] for each in (before, after)]
    assert (late[0]["forecast"].to_numpy() != late[1]["forecast"].to_numpy()).all()


def test_scores_follow_from_the_public_forecasts(y):
    result = backtest(RidgeVAR(lags=2), y, test_size=30, refit_every=None)
    train, test = y[:70], y[70:]

    def losses(forecasts):
        return ((forecasts[-30:] - test) / train.std(ddof=0)) ** 2

    ridge, ar = (losses(kind(lags=2).fit(train).predict(y)) for kind in (RidgeVAR, AR))
    walk = losses(y.shift())
    expected = {
        "n_forecasts": 30,
        "mse": ridge.mean(axis=None),
        "mse_vs_random_walk": ridge.mean(axis=None) / walk.mean(axis=None),
        "mse_vs_ar": ridge.mean(axis=None) / ar.mean(axis=None),
        "p_vs_random_walk": stats.ttest_rel(ridge.sum(axis=1), walk.sum(axis=1)).pvalue,
        "p_vs_ar": stats.ttest_rel(ridge.sum(axis=1), ar.sum(axis=1)).pvalue,
    }
    assert result.scores.iloc[0, 2:].to_dict() == pytest.approx(expected)
    each = result.series_scores.query("estimator == 'RidgeVAR'")
    assert_allclose(each["mse_vs_ar"], ridge.mean() / ar.mean())
    assert result.fits["edge_share"].tolist() == [1, 0.2]
    assert "random walk" in repr(result)


def test_a_differenced_series_is_scaled_by_its_changes(y):
    trending = (y + 5).cumsum()
    scores = backtest(AR(lags=2, transforms="diff"), trending, test_size=30).scores
    changes = trending.diff()
    expected = ((changes[70:] / changes[:70].std(ddof=0)) ** 2).mean(axis=None)
    assert scores["estimator"].tolist() == ["AR", "random walk"]
    assert scores["mse"].iloc[1] == pytest.approx(expected)


def test_units_and_the_kind_of_frame_do_not_matter(y):
    polars = pytest.importorskip("polars")
    expected = backtest(RidgeVAR(lags=2), y).scores
    rescaled = y.to_numpy() * np.logspace(-9, 12, 5)
    for other in (rescaled, y.reset_index(), polars.from_pandas(y.reset_index())):
        pd.testing.assert_frame_equal(
            backtest(RidgeVAR(lags=2), other).scores, expected
        )


def test_every_estimator_is_scored_on_the_same_cells(y):
    y.iloc[90, 0] = np.nan
    estimators = {"AR": AR(lags=2, missing="fill"), "drop": AR(lags=3, missing="drop")}
    with pytest.warns(DataWarning) as caught:
        result = backtest(estimators, y, test_size=20)
    filled, lacking = (str(each.message) for each in caught)
    assert filled.startswith("Filled 1 missing value")
    assert lacking.startswith("drop has no forecast (NaN) for 15 values")
    assert result.scores["n_forecasts"].tolist() == [17] * 3
    counts = result.series_scores.groupby("series")["n_forecasts"].max()
    assert counts.tolist() == [16, 17, 17, 17, 17]


@quiet
def test_no_forecast_is_matched_across_a_missing_date(y):
    gappy = y.drop(y.index[90])
    result = backtest(AR(lags=2, missing="fill"), gappy, horizons=[1, 3], test_size=20)
    made = result.forecasts.query("estimator == 'AR'")
    assert ((made["time"] - made["origin"]).dt.days == made["horizon"]).all()
    assert result.scores["n_forecasts"].tolist() == [19, 19, 15, 15]


def test_a_constant_series_is_left_out_with_a_warning(y):
    with pytest.warns(DataWarning, match="'flat': no variation"):
        scores = backtest(AR(lags=2), y.assign(flat=0.1)).scores
    pd.testing.assert_frame_equal(scores, backtest(AR(lags=2), y).scores)


def test_a_model_from_elsewhere_takes_part(y, exog):
    class Wrapped:
        def fit(self, y, exog):
            self.model = AR().fit(y, exog)

        def forecast(self, steps, history, exog):
            return self.model.forecast(steps, history, exog)

    with warnings.catch_warnings(action="error"):
        scores = backtest(
            Wrapped(), y, exog=exog, horizons=[1, 2], test_size=0.1
        ).scores
    assert_allclose(scores.query("estimator == 'Wrapped'")["mse_vs_ar"], [1, 1])


def test_a_model_whose_gaps_shrink_the_scores_is_named(y):
    class Patchy:
        def fit(self, y):
            pass

        def forecast(self, steps, history):
            return np.tile([0, 0, 0, np.nan, np.nan], (steps, 1))

    with pytest.warns(DataWarning, match="Patchy has no .* 38 values") as caught:
        backtest([AR(), Patchy()], y, horizons=[1, 2], test_size=10)
    assert len(caught) == 1


@quiet
def test_the_baseline_does_not_depend_on_the_order(levels):
    estimators = {
        "a": RidgeVAR(lags=1, missing="fill", transforms={"y0": "diff", "y1": "diff2"}),
        "b": RidgeVAR(lags=3, missing="drop", transforms={"y0": 5, "y2": "log"}),
    }
    given = {"AR": AR(lags=3, missing="fill", transforms=TRANSFORMS)}
    first, *others = (
        backtest(each, levels).scores.set_index("estimator").sort_index()
        for each in (estimators, dict(reversed(estimators.items())), estimators | given)
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other)


def test_a_single_fit_heeds_verbose(y, capsys):
    backtest(RidgeVAR(), y, refit_every=None, verbose=True)
    assert "Backtest" in capsys.readouterr().err
    backtest(RidgeVAR(verbose=True), y, refit_every=None, verbose=False)
    assert not capsys.readouterr().err


def test_estimators_of_one_class_are_named_by_their_parameters(y):
    scores = backtest([RidgeVAR(lam=1), RidgeVAR(lam=9)], y).scores
    assert scores["estimator"][:2].tolist() == ["RidgeVAR(lam=1)", "RidgeVAR(lam=9)"]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimators": []}, ValueError, "empty"),
        ({"estimators": AR}, TypeError, "class AR without its brackets"),
        ({"estimators": [AR(), AR()]}, ValueError, "look the same"),
        ({"estimators": {"random walk": AR()}}, ValueError, "taken"),
        ({"horizons": 0}, ValueError, "horizons"),
        ({"horizons": []}, ValueError, "empty"),
        ({"horizons": 26}, ValueError, "beyond the 25 test rows"),
        ({"test_size": 100}, ValueError, "leaves none"),
        ({"test_size": 1.5}, ValueError, "test_size"),
        ({"test_size": 97}, ValueError, "Fitting AR on rows 0 to 2: .*too few rows"),
        ({"window": 76}, ValueError, "window=76"),
        ({"refit_every": 0}, ValueError, "refit_every"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"exog": np.ones((99, 1))}, ValueError, "exog has 99 rows"),
    ],
)
def test_impossible_requests_are_refused(y, options, error, message):
    with pytest.raises(error, match=message):
        backtest(**{"estimators": AR(), "y": y, **options})


def test_gaps_need_a_policy_and_something_left_to_score(y):
    y.iloc[70:, 1] = np.nan
    with pytest.raises(ValueError, match="'y1'"):
        backtest(AR(), y)
    with pytest.raises(ValueError, match="No forecast could be scored"):
        backtest(AR(missing="drop"), y)
