"""How each series' level, drift and noise move: an average over a bank of filters."""

from functools import lru_cache
from itertools import product

import numpy as np

from clvar._data.baseline.terms import typical_change
from clvar._data.baseline.weighing import weigh
from clvar._data.gaps import zero_gaps
from clvar._kernels.baseline import BANK_LANES, UNKNOWN, bank_losses
from clvar._parallel import share_out
from clvar._typing import Floats

import os, json
H = json.loads(os.environ.get("HP", "{}"))
# The variance of the level's steps, over that of the noise's innovations.
_LEVELS = H.get("levels", [0.0, 0.002, 0.01, 0.04, 0.15, 0.6, 3.0, 30.0])
# The noise's autocorrelation, and the share of its innovations that is white.
_NOISES = H.get("noises", [(0.0, 0.0), (0.5, 0.0), (0.8, 0.0), (0.95, 0.0), (0.8, 0.7), (0.95, 0.7)])
# The drift's first variance, that of its steps, and its damping. The variances are
# relative to a whole one-step error.
_DRIFTS = H.get("drifts", [
    (0.0, 0.0, 1.0),
    (0.03, 0.0, 1.0),
    (10.0, 1e-4, 1.0),
    (1.0, 0.003, 0.98),
    (0.5, 0.1, 0.9),
])
_HORIZONS = np.array(H.get("horizons", [1, 4, 16]))
# The weight of an error falls by a factor of e in so many rows.
_MEMORY = H.get("memory", 300)
_MOST_ROWS = 1024
_FIRST_ORIGIN = H.get("first", 3)
# A member learns from errors of at most so many typical changes.
_LIMIT = 7.0


def _members() -> Floats:
    """(7, members): the variances of `Dynamics`, then damping and persistence."""
    return np.transpose(
        [
            (q, step * (1 + q), 1 - white, white, first * (1 + q), damping, rho)
            for q, (rho, white), (first, step, damping) in product(
                _LEVELS, _NOISES, _DRIFTS
            )
        ]
    )


MEMBERS = _members()


@lru_cache(maxsize=4)
def _gains(n_rows: int) -> Floats:
    """(rows, members, 3) Kalman gains of (level, drift, noise)."""
    return kalman(MEMBERS, n_rows)[0].astype(np.float32)


def kalman(models: Floats, n_rows: int) -> tuple[Floats, Floats]:
    """The gains of these models at each row, and their errors' last variances."""
    level, drift, noise, white, first, damping, rho = models
    ll, ld, ln, dn = UNKNOWN + 0 * level, 0.0, 0.0, 0.0
    dd, nn = first, noise / (1 - rho**2)
    gains = np.empty((n_rows, 3, len(level)))
    for row in gains:
        cl, cd, cn = row[:] = ll + ln, ld + dn + 0 * ll, ln + nn
        variance = cl + cn + white
        gl, gd, gn = row[:] = row / variance
        ld, dd, dn = ld - gl * cd, dd - gd * cd, dn - gd * cn
        ll, ln = ll - gl * cl + 2 * ld + dd + level, rho * (ln - gl * cn + dn)
        ld, dd, dn = damping * (ld + dd), damping**2 * dd + drift, damping * rho * dn
        nn = rho**2 * (nn - gn * cn) + noise
    return np.ascontiguousarray(gains.swapaxes(1, 2)), variance


def losses(
    residuals: Floats, sizes: Floats, slopes: Floats, n_squarings: int
) -> Floats:
    """(K, members, horizons) sums of errors on one recording. See bank.h."""
    latest = slice(-_MOST_ROWS, None)
    residuals, n_series = residuals[latest], residuals.shape[1]
    seen, n_rows = ~np.isnan(residuals), len(residuals)
    rows = np.zeros((4, n_rows, -(-n_series // BANK_LANES) * BANK_LANES), np.float32)
    fading = np.exp(np.arange(-n_rows, 0)[:, None] / min(_MEMORY, H.get('mf', 0.5) * n_rows))
    firsts = seen.argmax(axis=0)
    values = residuals - residuals[firsts, np.arange(n_series)]
    parts = values, 1.0, slopes[latest], sizes[latest] * fading
    for row, part in zip(rows, parts, strict=True):
        np.copyto(row[:, :n_series], part, where=seen, casting="same_kind")
    # The gains go by the row, so a series that starts late is moved up to the first.
    for series in np.flatnonzero(firsts):
        rows[..., series] = np.roll(rows[..., series], -firsts[series], axis=1)
    limits = np.zeros(rows.shape[2], np.float32)
    limits[:n_series] = _LIMIT * typical_change(zero_gaps(np.diff(values, axis=0)))
    decay = np.ascontiguousarray(MEMBERS[-2:].T, np.float32)
    powers = decay[:, None] ** np.arange(_HORIZONS[-1] + 1, dtype=np.float32)[:, None]
    drifts, noises = powers[:, :-1, 0].cumsum(axis=1), powers[:, 1:, 1]
    ahead = np.ascontiguousarray(np.stack([drifts, noises], axis=2)[:, _HORIZONS - 1])
    gains = _gains(1 << (n_rows - 1).bit_length())
    found = np.empty((len(decay), len(_HORIZONS), len(limits)))

    def run(some: slice) -> None:
        block = np.ascontiguousarray(rows[..., some])
        bank = gains, ahead, decay, _HORIZONS
        found[..., some] = bank_losses(
            block, limits[some], *bank, n_squarings, min(_FIRST_ORIGIN, n_rows // 4), H.get("stride", 1)
        )

    share_out(run, len(limits), BANK_LANES)
    return found[..., :n_series].transpose(2, 0, 1)


def weigh_members(losses: Floats, counts: Floats, prior: Floats) -> Floats:
    """(K, scales, members) weights, from (K, scales, members, horizons) losses."""
    scores = np.log(losses + 1e-30).mean(axis=3).reshape(len(losses), -1)
    scores = (scores - scores.min(axis=1, keepdims=True)).clip(max=3.0)
    sharpness = H.get("sharp", 3.0) * np.minimum(counts, _MEMORY)[:, None] ** H.get("pow", 0.5)
    scores = -sharpness * scores
    scores[np.isinf(losses[..., 0]).reshape(scores.shape)] = -np.inf
    prior = np.outer(prior, np.where(MEMBERS[4] > 0, 1.0, H.get("nodrift", 2.0))).ravel()
    prior /= prior.sum()
    if H.get("pool"):
        finite = np.where(np.isinf(scores), np.nan, scores)
        scores = scores + H["pool"] * np.nan_to_num(np.nanmean(finite, axis=0))
    return weigh(scores, prior, H.get("indep", 1.0)).reshape(losses.shape[:3])


def average(weights: Floats, counts: Floats) -> Floats:
    """(7, K) models, from (K, members) weights."""
    level, drift, noise, white, first, damping, rho = MEMBERS

    def mean(values: Floats, least: Floats | float) -> Floats:
        return least * np.expm1(np.sum(weights * np.log1p(values / np.c_[least]), axis=1))

    def among(values: Floats, shares: Floats) -> Floats:
        return weights @ (values * shares) / (weights @ shares + 1e-200)

    audible = 1 / (1 + H.get("aud", 1.0) * level)
    whiteness, error = among(white, audible), 1 + level
    steps = mean(level, H.get("l0", 0.05))
    shrunk = np.sum(weights / (1 + first / error * counts[:, None]), axis=1)
    return np.array(
        [
            steps,
            mean(drift / error, H.get("d0", 1e-4)) * (1 + steps),
            1 - whiteness,
            whiteness,
            (1 / shrunk - 1).clip(min=0) / counts * (1 + steps),
            among(damping, first > 0),
            among(rho, audible),
        ]
    )
