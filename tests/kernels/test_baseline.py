"""The baseline's filter and bank, against statsmodels and plain Python."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from clvar._data.baseline.filtering import Regressors, run_filter
from clvar._kernels import baseline as kernel
from tests.support.messy import noise, wave

T = 160
STEPS = [kernel.LEVEL_STEP, kernel.DRIFT_STEP, kernel.NOISE_STEP, kernel.AMPLITUDE_STEP]
VARIANCES = [kernel.LL, kernel.DD, kernel.NN, kernel.AA]


class Case(NamedTuple):
    parameters: np.ndarray
    ends: np.ndarray
    start: np.ndarray
    values: np.ndarray
    known: Regressors

    def follow(self, rows=slice(None), state=None, **options):
        state = self.start.copy() if state is None else state
        given = state, self.values[rows], self.known.rows(rows)
        return run_filter(self.parameters, self.ends, *given, **options), state

    def only(self, k):
        def column(array):
            return array[:, [k]]

        seasons, effects = map(column, self.known[:2])
        known = self.known._replace(seasons=seasons, effects=effects)
        parameters, start, values = map(
            column, (self.parameters, self.start, self.values)
        )
        return Case(parameters, self.ends, start, values, known)

    def matrices(self, k):
        """The transition, the steps' covariance and the first state's."""
        own = self.parameters[:, k]
        transition = np.diag([1, own[kernel.DAMPING], own[kernel.PERSISTENCE], 1])
        transition[0, 1] = 1
        return transition, np.diag(own[STEPS]), np.diag(self.start[VARIANCES, k])


def calm(width, periods=()):
    """Series with a filter each, of which every fifth has no baseline."""
    rng, rows = np.random.default_rng(width), np.arange(T)
    is_on = np.arange(width) % 5 != 4
    parameters = rng.uniform(0.1, 0.9, (kernel.N_PARAMETERS + len(periods), width))
    parameters[[kernel.DRIFT_STEP, kernel.AMPLITUDE_STEP]] /= 300
    parameters[kernel.N_PARAMETERS :] *= 0.2 * is_on
    parameters[[*STEPS, kernel.WHITE_NOISE]] *= is_on
    parameters[[kernel.SETTLED, kernel.USUAL]] += 0.8
    parameters[np.ix_([kernel.NOISE_STEP, kernel.SETTLED], ~is_on)] = 1.0
    parameters[kernel.TOLERANCE], parameters[kernel.MAY_SHIFT] = np.inf, 1.0
    ends = np.cumsum([kernel.N_STATES, *(period + 1 for period in periods)])
    start = np.zeros((ends[-1], width))
    start[VARIANCES] = np.outer([kernel.UNKNOWN, 0.1, 0, 0], is_on)
    start[kernel.NN] = parameters[kernel.NOISE_STEP] / (
        1 - parameters[kernel.PERSISTENCE] ** 2
    )

    seasons = wave(T, 12, width) * is_on
    effects = seasons + noise(T, width, 1)
    cells = rows[:, None] % np.array(periods, np.intp) + ends[:-1]
    known = Regressors(seasons, effects, cells, np.zeros(cells.shape), np.ones(T))
    moving = (
        0.5 * noise(T, width, 2).cumsum(axis=0) + 0.3 * seasons + wave(T, 5, width, 1)
    )
    return Case(
        parameters, ends, start, effects + moving * is_on + noise(T, width), known
    )


def with_gaps(case):
    values = case.values
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    values[:4, ::3] = values[20:30, ::2] = np.nan
    return case


def troubled(width):
    """With patterns, strays, shifts of all sizes, returns from them, and excuses."""
    case, sizes = with_gaps(calm(width, (5, 12))), np.linspace(30, 5, width)
    case.parameters[kernel.TOLERANCE] = np.linspace(4, 6, width)
    case.parameters[kernel.MAY_SHIFT, 2::7] = 0.0
    case.values[[40, 55]] += sizes
    case.values[70:100] -= sizes
    case.values[130:] += sizes[::-1]
    case.known.leniency[55] = np.inf
    case.known.least_gains[:30] = 0.1
    return case


def one_step_means(case, output):
    before = np.vstack([0 * output.departures[:1], output.departures[:-1]])
    return (
        output.expected + output.spreads * case.parameters[kernel.PERSISTENCE] * before
    )


def test_forecasts_and_their_variances_are_those_of_statsmodels():
    case = with_gaps(calm(5))
    output, state = case.follow()
    means = one_step_means(case, output) - case.known.effects
    for k, y in enumerate((case.values - case.known.effects).T):
        transition, steps, first = case.matrices(k)
        peer = KalmanFilter(1, 4, tolerance=0)
        peer.bind(y.copy())
        peer["design"] = np.array(
            [[*np.outer([1, 0, 1], np.ones(T)), case.known.seasons[:, k]]]
        )
        peer["transition"], peer["selection"], peer["state_cov"] = (
            transition,
            np.eye(4),
            steps,
        )
        peer["obs_cov"] = case.parameters[[[kernel.WHITE_NOISE]], k]
        peer.initialize_known(np.zeros(4), first)
        found, later = peer.filter(), slice(np.isnan(y).argmin() + 1, None)

        assert_allclose(means[later, k], found.forecasts[0, later], atol=1e-5)
        ratios = found.forecasts_error_cov[0, 0] / case.parameters[kernel.SETTLED, k]
        spreads = np.sqrt(ratios.clip(min=1)) if first[0, 0] else np.ones(T)
        assert_allclose(output.spreads[later, k], spreads[later], rtol=1e-6)
        rows = [kernel.LEVEL, kernel.DRIFT, kernel.NOISE, kernel.AMPLITUDE]
        assert_allclose(state[rows, k], found.predicted_state[:, -1], atol=1e-5)
        assert_allclose(
            state[VARIANCES, k],
            found.predicted_state_cov[..., -1].diagonal(),
            atol=1e-6,
        )


def in_plain_python(case, k):
    """For each row of one series: its mean, spread, departure and what happened."""
    own, (transition, steps, covariance) = case.parameters[:, k], case.matrices(k)
    usual, state = own[kernel.USUAL], np.zeros(4)
    tables = [np.zeros(size - 1) for size in np.diff(case.ends)]
    departure = recent = excess = earlier_shifts = 0.0
    for value, season, effect, cells, least_gains, leniency in zip(
        case.values[:, k],
        *(part[:, k] for part in case.known[:2]),
        *case.known[2:],
        strict=True,
    ):
        cells, design = cells - case.ends[:-1], np.array([1, 0, 1, season])
        pattern = sum(t[c] - t.mean() for t, c in zip(tables, cells, strict=True))
        mean = effect + design @ state + pattern
        variance = design @ covariance @ design + own[kernel.WHITE_NOISE]
        root = np.sqrt(max(variance / own[kernel.SETTLED], 1))
        is_known = covariance[0, 0] < kernel.UNKNOWN / 2
        spread = root if is_known and covariance[0, 0] else 1.0
        error, event, taken = value - mean, "gap", 0.0

        if not np.isnan(value):
            size = abs(error) / root * is_known
            limit = own[kernel.TOLERANCE] * max(usual, recent)
            share = size / (limit * leniency)
            on_this_side = abs(excess) if excess * error > 0 else 0.0
            if on_this_side <= 0.2:
                recent += 0.06 * (min(size, limit) - recent)
            total = (
                max(on_this_side + min(share, 1.5) - 0.36, 0) * own[kernel.MAY_SHIFT]
            )
            excess = np.copysign(total, error)
            if share > 0.6 and abs(error + earlier_shifts) < abs(earlier_shifts) / 2:
                event, earlier_shifts = "return", earlier_shifts + error
            elif total > 2.1:
                event, earlier_shifts = "shift", earlier_shifts + error
                recent = max(recent, 0.3 * size / own[kernel.TOLERANCE])
            elif share > 1:
                event, taken = "discount", error / share**6
            else:
                event, taken = "take", error * is_known
            if event in ("shift", "return"):
                excess = 0.0
                covariance[0, 0] += kernel.UNKNOWN
                variance += kernel.UNKNOWN
            if event in ("shift", "return") or not is_known:
                state[0] += error

            gain = covariance @ design / variance
            if event == "return":  # The season comes back to its fitted size.
                state[0] += state[3] * season
            state += gain * (taken + pattern)
            covariance -= np.outer(gain, gain) * variance
            state[3] *= event != "return"
            covariance[3, 3] += 0.25 / usual**2 * (event == "shift")
            gains = np.maximum(own[kernel.N_PARAMETERS :], least_gains)
            for table, cell, share in zip(tables, cells, gains, strict=True):
                table[cell] += share * taken / spread**2

        departure = own[kernel.PERSISTENCE] * departure + taken / spread
        yield mean, spread, departure, event
        state = transition @ state
        covariance = transition @ covariance @ transition.T + steps


def test_outliers_and_patterns_follow_their_rules():
    case, seen = troubled(14), set()
    for least_gain in (0.0, 0.1):
        case.known.least_gains[:30] = least_gain
        output, _ = case.follow()
        found = np.array(
            [one_step_means(case, output), output.spreads, output.departures]
        )
        verdicts = dict.fromkeys(["gap", "take"], kernel.TAKEN)
        verdicts |= {"shift": kernel.SHIFTED, "return": kernel.RETURNED}
        verdicts["discount"] = kernel.DISCOUNTED
        for k in np.flatnonzero((case.start[kernel.LL] > 0) | (least_gain == 0)):
            *numbers, events = zip(*in_plain_python(case, k), strict=True)
            assert_array_equal(output.verdicts[:, k], [verdicts[e] for e in events])
            assert_allclose(found[..., k], numbers, atol=1e-6)
            seen |= {*events}
    assert seen == {*verdicts}


def test_a_series_without_a_baseline_departs_by_its_own_values():
    case = calm(5, (5, 12))
    residuals = case.values - case.known.effects
    assert_array_equal(case.follow()[0].departures[:, 4], residuals[:, 4])


def test_projecting_undoes_following():
    case, later = calm(7, (5, 12)), slice(50, None)
    _, state = case.follow(slice(50))
    followed, after = case.follow(later, state.copy())
    given = state, followed.departures, case.known.rows(later)
    projected = run_filter(case.parameters, case.ends, *given, projects=True)
    assert_allclose(projected.values, case.values[later], atol=1e-10)
    assert_allclose(state[: kernel.RECENT], after[: kernel.RECENT], atol=1e-10)


def test_rows_may_come_in_parts():
    case = troubled(9)
    whole, after = case.follow()
    first, state = case.follow(slice(71))
    assert_array_equal(first.then(case.follow(slice(71, None), state)[0]), whole)
    assert_array_equal(state, after)


def test_the_loss_is_the_sum_of_the_errors_up_to_a_cap():
    case = troubled(9)
    output, _ = case.follow()
    errors = np.abs(case.values - one_step_means(case, output)) * ~output.returned
    firsts = np.isnan(errors).argmin(axis=0)
    errors[firsts, np.arange(9)] *= case.start[kernel.LL] == 0
    expected = np.nansum(np.minimum(errors, 5 * case.parameters[kernel.USUAL]), axis=0)
    _, state = case._replace(values=case.values - case.known.effects).follow(
        keeps=False
    )
    assert_allclose(state[kernel.LOSS], expected)


@pytest.mark.parametrize(
    "width", [3, 13, kernel.FILTER_LANES, 2 * kernel.FILTER_LANES + 3]
)
def test_a_series_comes_out_the_same_in_any_lane(width):
    case = troubled(width)
    output, state = case.follow()
    for k in range(width):
        alone, own_state = case.only(k).follow()
        assert_array_equal(np.array(output)[..., [k]], alone)
        assert_array_equal(state[:, [k]], own_state)


HORIZONS, FIRST_ORIGIN, LIMIT, UNIT = np.array([1, 4, 16]), 3, 0.3, 20.0
DECAY = np.array([[1.0, 0.0], [0.9, 0.5], [0.98, 0.95]])
GAINS = np.random.default_rng(0).uniform(0.5, 1, (T, len(DECAY), 3)) * [0.5, 0.03, 0.3]
ROW_WEIGHTS = np.linspace(0.2, 1, T)
LEVELS = UNIT * (1 + 0.03 * noise(T, kernel.BANK_LANES)).cumprod(axis=0)
LEVELS[60] *= 2
LEVELS[np.random.default_rng(1).random(LEVELS.shape) < 0.1] = np.nan


def bank_losses(n_squarings, stride):
    power, is_seen = 0.5**n_squarings, ~np.isnan(LEVELS)
    raised = (LEVELS / UNIT) ** power
    rows = (raised - 1) / power, is_seen, power / raised, LEVELS * ROW_WEIGHTS[:, None]
    ahead = [
        [(sum(d**n for n in range(h)), rho**h) for h in HORIZONS] for d, rho in DECAY
    ]
    arrays = np.nan_to_num(rows), [LIMIT] * kernel.BANK_LANES, GAINS, ahead, DECAY
    singles = (np.array(each, np.float32) for each in arrays)
    return kernel.bank_losses(*singles, HORIZONS, n_squarings, FIRST_ORIGIN, stride)


@pytest.mark.parametrize(("n_squarings", "stride"), [(0, 1), (1, 1), (4, 1), (4, 3)])
def test_the_banks_losses_are_in_the_units_of_the_data(n_squarings, stride):
    power = 0.5**n_squarings
    expected = np.zeros((len(DECAY), len(HORIZONS), kernel.BANK_LANES))
    for member, (damping, rho) in enumerate(DECAY):
        transition = np.array([[1, 1, 0], [0, damping, 0], [0, 0, rho]])
        state = np.zeros((3, kernel.BANK_LANES))
        for t, z in enumerate(((LEVELS / UNIT) ** power - 1) / power):
            state = transition @ state
            error = np.nan_to_num(z - state[0] - state[2]).clip(-LIMIT, LIMIT)
            state += np.outer(GAINS[t, member], error)
            for n, h in enumerate(HORIZONS):
                if t >= FIRST_ORIGIN and t % stride == 0 and t + h < T:
                    level, _, left = np.linalg.matrix_power(transition, h) @ state
                    forecast = UNIT * (1 + power * (level + left)) ** (1 / power)
                    miss = np.nan_to_num(np.abs(forecast - LEVELS[t + h]))
                    expected[member, n] += ROW_WEIGHTS[t + h] * miss
    assert_allclose(bank_losses(n_squarings, stride), expected, rtol=1e-4)


def digest():
    """Of every bit that the two kernels put out."""
    case = troubled(kernel.FILTER_LANES + 13)
    output, state = case.follow()
    given = state.copy(), output.departures, case.known
    projected = run_filter(case.parameters, case.ends, *given, projects=True)
    arrays = *output, state, *projected, *(bank_losses(n, 1) for n in (0, 1, 4))
    assert all(np.isfinite(each).all() for each in arrays)
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()


@pytest.mark.parametrize("ruled_out", ["CLVAR_AVX512", "CLVAR_AVX2"])
def test_narrower_processors_give_the_same_bits(ruled_out):
    asking = "from tests.kernels.test_baseline import digest; print(digest())"
    answer = subprocess.check_output(
        [sys.executable, "-c", asking],
        env=os.environ | {ruled_out: "0"},
        cwd=Path(__file__).parents[2],
        text=True,
    )
    assert answer.strip() == digest()
