"""What a fitted model offers, whichever estimator made it."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from clvar._checks import check_integer, check_quantiles, check_running, check_share
from clvar._fitting.method import Running
from clvar._fitting.result import FitResult
from clvar._forecasting.forecast import Forecast
from clvar._forecasting.predict import predict
from clvar._forecasting.responses import ResponseInterval, responses_with_bands
from clvar._panel.quantiles import export_quantiles
from clvar._process.graph import link_matrix
from clvar._process.intervals import ForecastInterval
from clvar._process.shocks import impulse_responses, variance_shares
from clvar._summary import tables
from clvar._typing import Floats, Mask


class FittedVAR:
    """Forecasts, coefficients, graph and dynamics of a fitted model.

    Matrices are indexed ``[target, source]``. Forecasts are in the units of the data
    as given; everything else describes the series after ``transforms``, and less
    their baselines.
    """

    _fitted: FitResult

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    @property
    def _result(self) -> FitResult:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit(y) first."
            )
        return self._fitted.run_as(self._running)

    @property
    def _running(self) -> Running:
        given = vars(self).keys() & Running._fields
        return Running(**{name: getattr(self, name) for name in given})

    @property
    def coefs_(self) -> Floats:
        """(lags, K, K) coefficients, indexed ``[lag - 1, target, source]``."""
        return self._result.model.coefs()

    @property
    def intercept_(self) -> Floats:
        """(K,) constant terms. With recordings, a row for each, in their order."""
        intercepts = self._result.model.intercepts()
        return intercepts[0] if self._result.panel.is_table else intercepts

    @property
    def exog_coefs_(self) -> Floats:
        """(K, n_exog) effects of one unit of each outside input."""
        return self._result.exog_coefs()

    @property
    def sigma_u_(self) -> Floats:
        """(K, K) covariance of the training residuals, divided by their number."""
        model = self._result.model
        return model.covariance(model.noise.sample(), "sigma_u_")

    @property
    def granger_matrix_(self) -> Mask:
        """(K, K), true where a source's lags enter a target's equation."""
        return link_matrix(self._result.link_weights)

    @property
    def filled_(self) -> pd.DataFrame:
        """Each run of values that was filled: its series, start, end and count."""
        return tables.filled_table(self._result.panel)

    @property
    def baseline_(self) -> pd.DataFrame:
        """What was found in each series' own past, a row for each.

        ``level``, ``drift`` and ``log`` tell whether its level moves, whether it
        drifts, and whether that is on a log scale. ``periods`` has the rows in each
        of its seasons, and ``found`` says it all in words.
        """
        fit = self._result
        return tables.baseline_table(fit.sample.preprocessor, fit.panel.columns)

    @property
    def row_weights_(self) -> Any:
        """The weight of each fitted row, at most 1: a Series unless y was an array."""
        panel, sample = self._result.panel, self._result.sample
        if panel.kind == "array":
            return sample.row_weights
        index = panel.step_index[sample.times]
        return pd.Series(sample.row_weights, index, name="weight")

    def predict(self, y: Any, exog: Any = None) -> Any:
        """Forecast each row of ``y[lags:]`` from the rows before it.

        Parameters
        ----------
        y : array or frame of shape (T, K)
        exog : array or frame of shape (T, n_exog), optional
            Needed if the model was fitted with it.

        Returns
        -------
        array or frame of shape (T - lags, K)
            NaN where the rows before are too few to difference, or, with
            ``missing="drop"``, touch a gap.
        """
        return predict(self._result, y, exog).export()

    def forecast(
        self, steps: int, history: Any = None, exog: Any = None, given: Any = None
    ) -> Any:
        """Forecast the next rows.

        Parameters
        ----------
        steps : int
        history : array or frame of shape (T, K), optional
            The rows to go on from. By default, the training data. Each recording in
            it is continued; one that was not fitted on gets its own mean.
        exog : array or frame of shape (steps, n_exog), optional
            Future outside inputs, needed if the model was fitted with them. With a
            baseline and a newer history, put those of the history's rows first.
        given : frame, array, dict or Series, optional
            A scenario: future values to take as known, in the units of the data. They
            come back as they are, and the other values are forecast from them. NaN,
            or a series that is left out, is free. Rows go by date, or else are the
            first steps. In a dict, such as ``{"oil": [110, 120]}``, a lone number is
            for the first step.

        Returns
        -------
        array or frame of shape (steps, K)
            Of the same kind as the history, with its dates continued.
        """
        return Forecast.make(self._result, steps, history, exog, given).point.export()

    def forecast_interval(
        self,
        steps: int,
        level: float = 0.9,
        history: Any = None,
        exog: Any = None,
        given: Any = None,
    ) -> ForecastInterval:
        """Forecast the next rows, with a band calibrated on held-out errors.

        The first call refits the model on a few folds, without tuning it again. The
        ends are two of `forecast_quantiles`.

        Parameters
        ----------
        steps : int
        level : float, default=0.9
            The chance that a value falls inside its band.
        history, exog, given
            As in `forecast`. The band of a given value has no width.

        Returns
        -------
        point, lower, upper : arrays or frames of shape (steps, K)
        """
        level = check_share("level", level)
        forecast = Forecast.make(self._result, steps, history, exog, given)
        panels = forecast.point, *forecast.ends(level)
        return ForecastInterval(*(panel.export() for panel in panels))

    def forecast_quantiles(
        self,
        steps: int,
        q: Any = (0.1, 0.5, 0.9),
        history: Any = None,
        exog: Any = None,
        given: Any = None,
    ) -> Any:
        """Forecast quantiles of the next rows.

        They are of the same distribution as `forecast_interval` and `simulate`, whose
        first call's refits they share. Where errors are skewed, or values are small
        counts, the median may differ from `forecast`.

        Parameters
        ----------
        steps : int
        q : float or sequence of floats, default=(0.1, 0.5, 0.9)
            The chances, between 0 and 1, that a value falls below each quantile.
        history, exog, given
            As in `forecast`.

        Returns
        -------
        array of shape (steps, K, len(q)), or frame
            A pandas frame has the columns (series, quantile). Those of Polars and
            PyArrow are named as ``sales_0.9``, and xarray gets a last dimension,
            ``quantile``.
        """
        q = check_quantiles("q", q)
        forecast = Forecast.make(self._result, steps, history, exog, given)
        return export_quantiles(forecast.quantiles(q), q)

    def simulate(
        self,
        steps: int,
        n_paths: int,
        random_state: Any = 0,
        *,
        history: Any = None,
        exog: Any = None,
        given: Any = None,
    ) -> Any:
        """Draw joint futures, which keep the correlation between series and steps.

        Use them for the band of a total, or for the chance of an event. The quantiles
        of each value are the bands of `forecast_interval`, whose first call's refits
        they share.

        Parameters
        ----------
        steps, n_paths : int
        random_state : int, numpy.random.Generator or None, default=0
        history, exog, given
            As in `forecast`.

        Returns
        -------
        array of shape (n_paths, steps, K)
            In the units of the data. A path has the rows and series of `forecast`, so
            named recordings follow one another, and a list of them gives a list.
        """
        n_paths = check_integer("n_paths", n_paths, minimum=1)
        check_running(random_state=random_state)
        forecast = Forecast.make(self._result, steps, history, exog, given)
        return forecast.paths(n_paths, np.random.default_rng(random_state))

    def shock_covariance(self) -> Floats:
        """Give the (K, K) covariance that scenarios and nowcasts rest on.

        With ten rows or more for each series, and equal `row_weights_`, it is
        `sigma_u_`. With fewer, its correlations are shrunk by as much as held-out rows
        show them to be chance.
        """
        model = self._result.model
        return model.covariance(model.noise.shrunk, "shock_covariance()")

    def edges(self) -> Any:
        """List the links between different series, strongest first.

        Returns
        -------
        frame
            With columns ``source``, ``target`` and ``strength``: the norm, over the
            lags, of the coefficients between the standardised series. It is a pandas
            frame unless the model was fitted on Polars or PyArrow data.
        """
        return self._result.panel.export_findings(tables.edge_table(self._result))

    def to_networkx(self) -> Any:
        """Make a ``networkx.DiGraph`` of all series and of `edges`.

        An edge points from source to target. Its ``strength`` is also its ``weight``.
        """
        fit = self._result
        return tables.as_network(fit.panel.names, tables.edge_table(fit))

    def is_stable(self) -> bool:
        """Tell whether every root lies inside the unit circle, so shocks die out."""
        return self._result.explosive_root is None

    def irf(self, steps: int, kind: str = "plain", cumulative: bool = False) -> Floats:
        """Compute the impulse responses.

        Parameters
        ----------
        steps : int
        kind : {"plain", "orthogonal", "generalized"}, default="plain"
            A plain shock is one unit of the source alone. The others are one standard
            deviation, and move correlated series at once: those in later columns
            (Cholesky), or all of them (Pesaran and Shin).
        cumulative : bool, default=False
            Add up the responses from step 0. For a series that is differenced once,
            that is the response of its level.

        Returns
        -------
        array of shape (steps + 1, K, K)
            Indexed ``[step, target, source]``, from step 0.
        """
        sources = np.arange(self._result.sample.n_series)
        return impulse_responses(self._result.model, steps, kind, cumulative, sources)

    def irf_interval(
        self,
        steps: int,
        level: float = 0.9,
        kind: str = "plain",
        cumulative: bool = False,
        *,
        n_draws: int = 500,
        random_state: Any = 0,
    ) -> ResponseInterval:
        """Compute the impulse responses, with a band around each.

        The band holds the middle of the responses of ``n_draws`` models that the data
        allow. These have the fitted links, with most of the shrinkage undone. So
        ``point`` is often nearer to zero than the middle of its band, which is
        stretched to hold it where needed.

        Where a sparse fit left out the link from a source to a target, the band is
        widened by what that link could add. Chains of such links are not allowed for,
        and the lags and baselines are taken as right. A band that excludes zero is no
        test of its link, which was selected for looking strong: `clvar.granger_tests`
        is.

        Parameters
        ----------
        steps : int
        level : float, default=0.9
            The chance that one response, at one step, lies inside its band.
        kind, cumulative
            As in `irf`.
        n_draws : int, default=500
            Time and memory grow with it. A level near 1 needs more.
        random_state : int, numpy.random.Generator or None, default=0

        Returns
        -------
        point, lower, upper : arrays of shape (steps + 1, K, K)
            Indexed ``[step, target, source]``. ``point`` is `irf`.
        """
        fit, sources = self._result, np.arange(self._result.sample.n_series)
        return responses_with_bands(
            fit, sources, steps, level, kind, cumulative, n_draws, random_state
        )

    def fevd(self, steps: int, kind: str = "orthogonal") -> Floats:
        """Split each target's forecast error variance among the sources.

        Parameters
        ----------
        steps : int
        kind : {"orthogonal", "generalized"}, default="orthogonal"
            As in `irf`. Only the first depends on the order of the columns.

        Returns
        -------
        array of shape (steps, K, K)
            Indexed ``[step - 1, target, source]``. A target's shares add up to 1.
        """
        return variance_shares(self._result.model, steps, kind)

    def spillover(self, steps: int = 10, kind: str = "generalized") -> Any:
        """Make Diebold and Yilmaz's table of who explains whose forecast errors.

        Parameters
        ----------
        steps : int, default=10
        kind : {"generalized", "orthogonal"}, default="generalized"

        Returns
        -------
        frame of shape (K + 2, K + 1)
            The last step of `fevd`, with a column ``from_others`` and rows
            ``to_others`` and ``net``. Where the first two cross is the total
            spillover: the mean share that comes from other series.
        """
        fit = self._result
        (shares,) = variance_shares(fit.model, steps, kind, last_only=True)
        table = tables.spillover_table(shares, fit.panel.columns)
        return fit.panel.export_findings(table)
