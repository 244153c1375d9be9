"""How each series' level, drift and noise move: an average over a bank of filters.

Each member is judged on each scale by its errors several steps ahead, in the data's own
units (see bank.h). The average of their variances is again one filter, of filter.h.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.strays import LIMIT, typical_change
from clvar._data.baseline.weighing import weigh
from clvar._data.gaps import zero_gaps
from clvar._kernels import baseline as kernel
from clvar._parallel import share_out
from clvar._typing import Floats, Mask

# The variance of the level's steps, over that of the noise's innovations.
_LEVELS = np.array([0.0, 0.002, 0.01, 0.04, 0.15, 0.6, 3.0, 30.0])
# The noise's autocorrelation, and the share of its innovations that is white instead.
_NOISES = np.array([(0.0, 0), (0.8, 0), (0.5, 0), (0.9, 0), (0.7, 0.7), (0.9, 0.7)])
# The drift's first variance and that of its steps, over a whole error's; its damping.
_DRIFTS = np.array(
    [
        (0.0, 0.0, 1.0),
        (0.1, 5e-4, 0.99),  # slight
        (10.0, 3e-4, 0.998),  # lasting
        (10.0, 0.03, 1.0),  # moving
        (1.0, 0.003, 0.98),  # fading
        (0.5, 0.1, 0.9),  # passing
    ]
)
# The linear scale, the root and nearly the log, by the squarings that undo each.
SQUARINGS, _POWERS = np.array([0, 1, 4]), np.array([1.0, 0.5, 0.0])
_HORIZONS = np.array([1, 4, 16])
# The weight of an error falls by a factor of e in so many rows, or in half of all.
_MEMORY, _MOST_ROWS = 300, 1024
# A log loss counts so many times the root of the rows. The likelihood would count it
# once for each row, and then leave nothing to average.
_SHARPNESS = 3.0
# Variances are averaged as logs, down to these for the level and for the drift.
_LEAST_LEVEL, _LEAST_DRIFT = 0.05, 1e-4


class _Members(NamedTuple):
    """(members,) arrays. The drift's variances are relative to 1 + the level's."""

    level: Floats
    persistence: Floats
    white: Floats
    first_drift: Floats
    drift: Floats
    damping: Floats


# Beside a restless level the noise hardly matters, and two kinds of it are enough.
_MEMBERS = _Members(
    *np.transpose(
        [
            (level, *noise, *drift)
            for level in _LEVELS
            for noise, drift in product(_NOISES[: 2 if level > 1 else None], _DRIFTS)
        ]
    )
)


def losses(values: Floats, slopes: Floats, sizes: Floats, n_squarings: int) -> Floats:
    """(K, members, horizons) sums of errors on one recording.

    The (T, K) ``values`` have NaN for gaps. The other arguments are those of bank.h.
    """
    values, slopes, sizes = (each[-_MOST_ROWS:] for each in (values, slopes, sizes))
    seen, (n_rows, n_series), lanes = ~np.isnan(values), values.shape, kernel.BANK_LANES
    firsts = seen.argmax(axis=0)
    values = values - values[firsts, np.arange(n_series)]
    fading = np.exp(np.arange(-n_rows, 0)[:, None] / min(_MEMORY, n_rows / 2))
    padded = np.zeros((4, n_rows, -(-n_series // lanes) * lanes), np.float32)
    for row, part in zip(padded, (values, 1.0, slopes, sizes * fading), strict=True):
        np.copyto(row[:, :n_series], part, where=seen, casting="same_kind")
    # The gains go by the row, so a series that starts late is moved up to the first.
    for series in np.flatnonzero(firsts):
        padded[..., series] = np.roll(padded[..., series], -firsts[series], axis=1)
    limits = np.zeros(padded.shape[2], np.float32)
    limits[:n_series] = LIMIT * typical_change(zero_gaps(np.diff(values, axis=0)))
    gains, ahead, decay = _bank(1 << (n_rows - 1).bit_length())
    # Before the first origin the members have seen too little to be told apart. A long
    # series has origins to spare, and is scored from every third.
    first, stride = min(3, n_rows // 4), 1 + 2 * (n_rows > 2 * _MEMORY)
    found = np.empty((len(_MEMBERS.level), len(_HORIZONS), len(limits)))

    def run(some: slice) -> None:
        block = np.ascontiguousarray(padded[..., some])
        found[..., some] = kernel.bank_losses(
            block,
            limits[some],
            gains,
            ahead,
            decay,
            _HORIZONS,
            n_squarings,
            first,
            stride,
        )

    share_out(run, len(limits), lanes)
    return found[..., :n_series].transpose(2, 0, 1)


def weigh_members(losses: Floats, counts: Floats) -> Floats:
    """(K, scales, members) weights, from the losses of series with so many values."""
    scores = np.log(losses + 1e-30).mean(axis=3)
    scores *= -_SHARPNESS * np.sqrt(np.minimum(counts, _MEMORY))[:, None, None]
    # The linear scale, and having no drift, each count twice.
    prior = np.outer(1 + (SQUARINGS == 0), 1 + (_MEMBERS.first_drift == 0))
    tried = prior[: losses.shape[1]].ravel()
    weights = weigh(scores.reshape(len(scores), -1), tried / tried.sum())
    return weights.reshape(scores.shape)


def mean_power(weights: Floats) -> Floats:
    """(K,), by softened weights, since the powers between those tried serve too."""
    shares = np.sqrt(weights.sum(axis=2))
    return shares @ _POWERS[: shares.shape[1]] / shares.sum(axis=1)


def likeliest_power(weights: Floats) -> Floats:
    return _POWERS[weights.sum(axis=2).argmax(axis=1)]


def with_trends(
    baseline: Baseline, is_on: Mask, weights: Floats, counts: Floats
) -> Baseline:
    """With the average filter for the series that are on, which have these weights."""
    members, weights = _MEMBERS, weights.sum(axis=1)

    def log_mean(values: Floats, least: float) -> Floats:
        return least * np.expm1(weights @ np.log1p(values / least))

    def mean(values: Floats, where: Floats | Mask) -> Floats:
        return weights @ (values * where) / (weights @ where + 1e-200)

    level, audible = log_mean(members.level, _LEAST_LEVEL), 1 / (1 + members.level)
    white, has_drift = mean(members.white, audible), members.first_drift > 0
    parameters, first = baseline.parameters.copy(), baseline.first_variances.copy()
    for row, values in {
        kernel.LEVEL_STEP: level,
        kernel.DRIFT_STEP: log_mean(members.drift, _LEAST_DRIFT) * (1 + level),
        kernel.DAMPING: mean(members.damping, has_drift),
        kernel.NOISE_STEP: 1 - white,
        kernel.WHITE_NOISE: white,
        kernel.PERSISTENCE: mean(members.persistence, audible),
    }.items():
        parameters[row, is_on] = values
    # What is averaged is the share of its mean change that a member leaves out.
    left_out = np.sum(weights / (1 + members.first_drift * counts[:, None]), axis=1)
    first[0, is_on] = kernel.UNKNOWN
    first[1, is_on] = (1 / left_out - 1).clip(min=0) / counts * (1 + level)
    parts = {"moving level": is_on.copy(), "drift": is_on.copy()}
    parts["moving level"][is_on] = weights @ (members.level >= _LEVELS[2]) > 0.5
    parts["drift"][is_on] = weights @ has_drift > 0.9
    return replace(baseline, parameters=parameters, first_variances=first, parts=parts)


@lru_cache(maxsize=4)
def _bank(n_rows: int) -> tuple[Any, ...]:
    """The gains, ahead and decay of bank.h. Kalman's gains depend on no data."""
    level, rho, white, first, drift, damping = _MEMBERS
    # The covariances among level, drift and noise, by their initials.
    ll, ld, ln, dn = kernel.UNKNOWN + 0 * level, 0 * level, 0.0, 0.0
    dd, nn = first * (1 + level), (1 - white) / (1 - rho**2)
    gains = np.empty((n_rows, 3, len(level)))
    for row in gains:
        cl, cd, cn = ll + ln, ld + dn, ln + nn
        gl, gd, gn = row[:] = np.array([cl, cd, cn]) / (cl + cn + white)
        ld, dd, dn = ld - gl * cd, dd - gd * cd, dn - gd * cn
        ll, ln = ll - gl * cl + 2 * ld + dd + level, rho * (ln - gl * cn + dn)
        ld, dn = damping * (ld + dd), damping * rho * dn
        dd = damping**2 * dd + drift * (1 + level)
        nn = rho**2 * (nn - gn * cn) + 1 - white
    drifts = np.cumsum(damping[:, None] ** np.arange(_HORIZONS[-1]), axis=1)
    ahead = np.stack([drifts[:, _HORIZONS - 1], rho[:, None] ** _HORIZONS], axis=2)
    arrays = gains.swapaxes(1, 2), ahead, np.column_stack([damping, rho])
    return tuple(np.ascontiguousarray(each, np.float32) for each in arrays)
