"""A known process: what it is, its realisations and its forecasts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clvar._checks import check_flag, check_integer
from clvar._typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A stable VAR with Gaussian noise, from `make_system` or `paper_system`.

    Attributes
    ----------
    leaders : array of int
        Positions of the series that lead others, ascending.
    labels : (K,) array of int
        Each series' cluster, or -1 in a cluster without leaders. A leader has the
        label of the cluster it sits in.
    spectral_radius : float
        The largest modulus among the eigenvalues of the companion matrix.
    """

    leaders: Indices
    labels: Indices
    spectral_radius: float
    # The process has mean 0 and unit noise before _scale and _mean are applied.
    _weights: csr_array
    _noise_correlation: float
    _scale: Floats
    _mean: Floats

    def __repr__(self) -> str:
        return (
            f"<System of {self.n_series} series, {self.labels.max() + 1} clusters, "
            f"{len(self.leaders)} leaders, {self.lags} lags>"
        )

    @property
    def n_series(self) -> int:
        """K, the number of series."""
        return len(self.labels)

    @property
    def lags(self) -> int:
        """The order of the process."""
        return self._weights.shape[1] // self.n_series

    @property
    def coefs(self) -> Floats:
        """(lags, K, K) coefficients, ``[lag - 1, target, source]``, built on demand."""
        blocks = self._weights.toarray().reshape(self.n_series, self.n_series, -1)
        return blocks.transpose(2, 0, 1) * (self._scale[:, None] / self._scale)

    @property
    def granger_matrix(self) -> Mask:
        """(K, K) links, ``[target, source]``, diagonal included, built on demand."""
        targets, columns = self._weights.nonzero()
        links = np.zeros((self.n_series, self.n_series), dtype=bool)
        links[targets, columns // self.lags] = True
        return links

    def simulate(
        self, n_rows: int, *, random_state: Any = 0, as_frame: bool = False
    ) -> Any:
        """Draw a realisation of the stationary process.

        Parameters
        ----------
        n_rows : int
        random_state : int, numpy.random.Generator or None, default 0
            Different seeds give independent realisations of this same system.
        as_frame : bool, default False
            Return a daily pandas frame with columns "y0", "y1" and so on.

        Returns
        -------
        (n_rows, K) array or DataFrame
        """
        n_rows = check_integer("n_rows", n_rows, minimum=1)
        rng = np.random.default_rng(random_state)
        # Long enough for the start from zero to fade to a millionth.
        burn_in = self.lags + math.ceil(math.log(1e-6, max(self.spectral_radius, 0.5)))
        values = np.empty((n_rows, self.n_series))
        recent = np.zeros((self.n_series, self.lags))
        for time in range(-burn_in, n_rows):
            row = self._weights @ recent.ravel() + self._shocks(rng)
            recent[:, 1:] = recent[:, :-1]
            recent[:, 0] = row
            values[max(time, 0)] = row * self._scale + self._mean
        if not check_flag("as_frame", as_frame):
            return values
        dates = pd.date_range("2000-01-01", periods=n_rows, name="date")
        return pd.DataFrame(values, dates, [f"y{k}" for k in range(self.n_series)])

    def predict(self, y: Any) -> Any:
        """The true model's one-step forecasts of ``y[lags:]``.

        Parameters
        ----------
        y : (T, K) array or pandas DataFrame
            A realisation, with its columns in the order of `simulate`.

        Returns
        -------
        (T - lags, K) array or DataFrame
        """
        values = np.asarray(y, dtype=float)
        lags = self.lags
        if values.shape[1:] != (self.n_series,) or len(values) <= lags:
            raise ValueError(
                f"y must have {self.n_series} columns and more than {lags} rows, "
                f"got shape {values.shape}."
            )
        series = ((values - self._mean) / self._scale).T
        expected = np.zeros((self.n_series, len(values) - lags))
        for lag in range(1, lags + 1):
            expected += self._weights[:, lag - 1 :: lags] @ series[:, lags - lag : -lag]
        forecasts = expected.T * self._scale + self._mean
        if isinstance(y, pd.DataFrame):
            return pd.DataFrame(forecasts, y.index[lags:], y.columns)
        return forecasts

    def _shocks(self, rng: np.random.Generator) -> Floats:
        draws = rng.standard_normal(self.n_series + 1)
        shared = self._noise_correlation
        return math.sqrt(1 - shared) * draws[1:] + math.sqrt(shared) * draws[0]
