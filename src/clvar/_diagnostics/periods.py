"""The period of a season that undated series seem to have."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clvar._data.own_lags import OwnLags
from clvar._typing import Floats

_FEWEST_CYCLES, _FEWEST_ROWS, _MOST_ROWS = 3, 24, 2000
# The strongest frequency may be any of a season's first harmonics.
_HARMONICS = 6
# Only a frequency with this many times the power of its neighbours is tested.
_PROMINENT = 2.0
# It is shared among all frequencies and series, since the data pick the periods tried.
_LEVEL = 1e-3


def likely_period(series: Floats, exog: Floats | None) -> int | None:
    """Of centred (K, T) series, beyond what own lags and outside inputs explain."""
    series = series[:, -_MOST_ROWS:]
    n_series, n_rows = series.shape
    if n_rows < _FEWEST_ROWS or not n_series:
        return None
    if exog is not None:
        inputs = np.nan_to_num(exog[-_MOST_ROWS:])
        series = series - (inputs @ np.linalg.lstsq(inputs, series.T, rcond=1e-10)[0]).T
    own = OwnLags.fit(series, min(5, n_rows // 6))
    best, most = None, 0.0
    for period in _candidates(series):
        harmonics = np.arange(1, min(period // 2, 4 * _HARMONICS) + 1)
        angles = 2 * np.pi * np.outer(np.arange(n_rows) / period, harmonics)
        p_values = own.p_values(series, np.hstack([np.cos(angles), np.sin(angles)]))
        evidence = -np.log(p_values[p_values < _LEVEL / series.size] + 1e-300).sum()
        if evidence > most:
            best, most = period, evidence
    return best


def _candidates(series: Floats) -> list[int]:
    """Periods that have the frequency which stands out most from its neighbours."""
    n_rows = series.shape[1]
    # Padded, to place a peak between the frequencies that the rows resolve.
    spectra = np.fft.rfft(np.diff(series), 4 * n_rows)
    power = np.square(spectra.real) + np.square(spectra.imag)
    power = 1 / (power.sum(axis=1) + 1e-200) @ power
    reach = min(32, len(power) - 1)
    around = sliding_window_view(np.pad(power, reach, mode="reflect"), 2 * reach + 1)
    first = 4 * _FEWEST_CYCLES
    prominence = (power / (np.sort(around)[:, reach] + 1e-200))[first:]
    if prominence.max() < _PROMINENT:
        return []
    peak = first + prominence.argmax()
    periods = np.round(4 * n_rows / peak * np.arange(1, _HARMONICS + 1))
    return [int(p) for p in np.unique(periods) if 2 <= p <= n_rows / _FEWEST_CYCLES]
