"""Each series' own structural model (see kalman.pxd), run forwards in time.

A one-step error v, of variance F, becomes the departure that the VAR models:

    d[t] = persistence d[t - 1] + v[t] / spread[t],    spread = √(F / settled F).

A series without a baseline is centred, so its level is known to be zero, and its
departure is the value itself.

An error beyond the series' limit is discounted: it is treated as a gap. The level is
learnt anew after a lasting shift, which shows in one of three ways: a third such error
in a row on one side, milder errors that add up on one side (Page's cumulative sum), or
one error that undoes the earlier shifts.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt

import numpy as np

from clvar._kernels.kalman cimport (
    LEVEL,
    NOISE,
    condition,
    error_variance,
    move_covariance,
    move_mean,
    observe,
)

# What `follow` did with a value.
cpdef enum:
    TAKEN = 0
    DISCOUNTED = 1
    SHIFTED = 2  # in the third row of a run, or later
    RETURNED = 3

# The columns of a state's `memory`.
cpdef enum:
    DEPARTURE = 0  # the last one
    TURBULENCE = 1  # recent variance over the usual one, less 1
    RUN_LENGTH = 2  # of discounted values on one side
    RUN_ERROR = 3  # the first of their errors
    EXCESS = 4  # the cumulative sum, signed
    EXCESS_UNIT = 5  # the usual error when that sum began
    SHIFTS = 6  # the sum of the shifts since the last return
    MEMORY = 7

cdef enum:
    ROWS_TO_SHIFT = 3
    SERIES_AT_ONCE = 16

# A level of this variance is unknown, and is read off the next value.
UNKNOWN = 1e7
cdef double UNKNOWN_LEVEL = UNKNOWN / 2
# The limit rises with recent errors, slowly enough that a few extremes stay extreme.
cdef double TURBULENCE_RATE = 0.05
cdef double TURBULENCE_CAP = 9.0
# An error that undoes the earlier shifts needs only this share of the limit.
cdef double RETURN_LIMIT = 0.6
# The cumulative sum counts errors beyond the first of these, up to the second. Both
# are in standard deviations, of which a Gaussian series' limit has the third.
cdef double SLACK = 2.0, ALARM = 10.0, GAUSSIAN_LIMIT = 5.5


cdef class Filter:
    """Moves a state on, in place.

    components : a `Components`, with a row for each series
    thresholds : the `OutlierThresholds` of one recording
    state : a `FilterState`
    """

    cdef const double[:, ::1] steps
    cdef const double[::1] damping, persistence, settled, usual, limit, may_shift
    cdef const Py_ssize_t[::1] sizes
    cdef double[:, ::1] means, covariances, memory
    cdef double[::1] covariance

    def __init__(self, components, thresholds, state):
        self.steps, self.sizes = components.steps, components.sizes
        self.damping, self.persistence = components.damping, components.persistence
        self.settled, (self.usual,), (self.limit,), self.may_shift = thresholds
        self.means, self.covariances, self.memory = state
        self.covariance = np.empty(self.means.shape[1])

    def follow(
        self,
        slice some,
        const double[:, ::1] values,
        const double[:, ::1] regressors,
        const unsigned char[::1] excused,
        double[:, ::1] expected,
        double[:, ::1] spreads,
        double[:, ::1] departures,
        unsigned char[:, ::1] verdicts,
    ):
        """Take in some columns of `values`, (T, K), and fill the other arrays.

        A value's forecast is expected + spread × the forecast of its departure.
        No value is discounted in a row that is `excused`.
        """
        cdef Py_ssize_t first = some.start, stop = some.stop, last, t, k
        cdef const double* x = NULL
        cdef double F, mean, spread
        with nogil:
            while first < stop:
                last = min(first + SERIES_AT_ONCE, stop)
                for t in range(values.shape[0]):
                    if regressors.shape[1]:
                        x = &regressors[t, 0]
                    for k in range(first, last):
                        if self.passes_through(k, values[t, k]):
                            expected[t, k], spreads[t, k] = 0.0, 1.0
                            departures[t, k], verdicts[t, k] = values[t, k], TAKEN
                            continue
                        F = self.look_ahead(k, x, &mean, &spread)
                        spreads[t, k] = spread
                        expected[t, k] = mean - spread * self.carried(k)
                        verdicts[t, k] = self.take(
                            k, values[t, k], mean, F, spread, excused[t]
                        )
                        departures[t, k] = self.memory[k, DEPARTURE]
                        self.move(k)
                first = last

    def project(
        self,
        const double[:, ::1] departures,
        const double[:, ::1] regressors,
        double[:, ::1] values,
    ):
        """Fill `values`, (steps, K), with those that would have these departures."""
        cdef Py_ssize_t t, k
        cdef const double* x = NULL
        cdef double F, mean, spread, error
        with nogil:
            for k in range(values.shape[1]):
                for t in range(values.shape[0]):
                    if regressors.shape[1]:
                        x = &regressors[t, 0]
                    F = self.look_ahead(k, x, &mean, &spread)
                    error = spread * (departures[t, k] - self.carried(k))
                    values[t, k] = mean + error
                    self.learn(k, mean + error, error, F, spread, INFINITY)
                    self.move(k)

    cdef inline double carried(self, Py_ssize_t k) noexcept nogil:
        return self.persistence[k] * self.memory[k, DEPARTURE]

    cdef inline bint has_known_level(self, Py_ssize_t k) noexcept nogil:
        return self.covariances[k, LEVEL] == 0

    cdef inline bint passes_through(self, Py_ssize_t k, double value) noexcept nogil:
        """The quick way with an ordinary value of a series without a baseline.

        Its covariance has settled unless the last value was missed, and so stays.
        """
        cdef double size = (value - self.means[k, NOISE]) ** 2
        if not (
            size <= (SLACK * self.unit(k)) ** 2
            and self.has_known_level(k)
            and self.covariances[k, NOISE * self.sizes[k] + NOISE] == 1
            and self.memory[k, RUN_LENGTH] == 0
            and self.memory[k, EXCESS] == 0
        ):
            return False
        self.feel(k, size)
        self.memory[k, DEPARTURE] = value
        self.means[k, NOISE] = self.persistence[k] * value
        return True

    cdef inline void feel(self, Py_ssize_t k, double size) noexcept nogil:
        """Add a squared error to the turbulence."""
        cdef double turbulence = 1 + self.memory[k, TURBULENCE]
        self.memory[k, TURBULENCE] += TURBULENCE_RATE * (
            min(size / self.usual[k] ** 2, TURBULENCE_CAP * turbulence) - turbulence
        )

    cdef inline double look_ahead(
        self, Py_ssize_t k, const double* x, double* mean, double* spread
    ) noexcept nogil:
        """The next value's mean and spread; returns F."""
        cdef Py_ssize_t n = self.sizes[k]
        cdef double* P = &self.covariances[k, 0]
        cdef double F = error_variance(n, P, x, &self.covariance[0])
        mean[0] = observe(n, &self.means[k, 0], x)
        spread[0] = 1.0
        if 0 < P[LEVEL] < UNKNOWN_LEVEL:
            spread[0] = sqrt(F / self.settled[k])
        return F

    cdef inline unsigned char take(
        self, Py_ssize_t k, double value, double mean, double F, double spread,
        bint excused,
    ) noexcept nogil:
        cdef double error = value - mean
        cdef unsigned char verdict = TAKEN
        if error != error:
            self.memory[k, DEPARTURE] = self.carried(k)
            return TAKEN
        if self.covariances[k, LEVEL] > UNKNOWN_LEVEL:
            self.means[k, LEVEL] += error
            self.learn(k, value, 0.0, F, spread, 0.0)
            return TAKEN
        if excused:
            self.memory[k, RUN_LENGTH] = self.memory[k, EXCESS] = 0
        else:
            verdict = self.judge(k, error, error / spread)
        self.feel(k, (error / spread) ** 2)
        if verdict == TAKEN:
            # The baseline follows a turbulent series, but the VAR must not spread it.
            self.learn(k, value, error, F, spread, self.limit[k])
        elif verdict == DISCOUNTED:
            self.memory[k, DEPARTURE] = self.carried(k)
        else:
            self.shift(k, error, F)
        return verdict

    cdef inline unsigned char judge(
        self, Py_ssize_t k, double error, double size
    ) noexcept nogil:
        """What to do about an error, which is `size` at the settled F."""
        cdef double* memory = &self.memory[k, 0]
        cdef double turbulence = max(1 + memory[TURBULENCE], 1.0)
        cdef bint goes_on = memory[RUN_LENGTH] > 0 and error / memory[RUN_ERROR] > 0.5
        cdef bint undoes = fabs(error + memory[SHIFTS]) < 0.5 * fabs(memory[SHIFTS])
        if undoes and fabs(size) > RETURN_LIMIT * self.limit[k]:
            memory[SHIFTS] = 0
            return RETURNED
        if not (goes_on or size * size > turbulence * self.limit[k] ** 2):
            memory[RUN_LENGTH] = 0
            if not (self.may_shift[k] and self.adds_up(k, size, turbulence)):
                return TAKEN
            memory[SHIFTS] += error
            return SHIFTED
        if not goes_on:
            memory[RUN_LENGTH], memory[RUN_ERROR] = 0, error
        memory[RUN_LENGTH] += 1
        if memory[RUN_LENGTH] < ROWS_TO_SHIFT:
            return DISCOUNTED
        if not self.may_shift[k] or error * memory[SHIFTS] > 0:
            # The series is on the move, so its next values are not to be discounted.
            memory[TURBULENCE] = max((size / self.limit[k]) ** 2, turbulence) - 1
        memory[RUN_LENGTH] = 0
        if not self.may_shift[k]:
            return TAKEN
        memory[SHIFTS] += error
        return SHIFTED

    cdef inline double unit(self, Py_ssize_t k) noexcept nogil:
        """The usual error, or more for a series that has extremes by nature."""
        return max(self.usual[k], self.limit[k] / GAUSSIAN_LIMIT)

    cdef inline bint adds_up(
        self, Py_ssize_t k, double size, double turbulence
    ) noexcept nogil:
        """Add an error to the cumulative sum; returns whether that shows a shift."""
        cdef double* memory = &self.memory[k, 0]
        cdef double side = copysign(1.0, memory[EXCESS] or size)
        if memory[EXCESS] == 0:
            memory[EXCESS_UNIT] = self.unit(k) * sqrt(turbulence)
        memory[EXCESS] = side * max(
            side * (memory[EXCESS] + size / memory[EXCESS_UNIT]) - SLACK, 0.0
        )
        return fabs(memory[EXCESS]) > ALARM

    cdef void shift(self, Py_ssize_t k, double error, double F) noexcept nogil:
        """Read the level off this value."""
        self.memory[k, RUN_LENGTH] = self.memory[k, EXCESS] = 0
        self.means[k, LEVEL] += error
        self.covariances[k, LEVEL] += 2 * UNKNOWN_LEVEL
        self.covariance[LEVEL] += 2 * UNKNOWN_LEVEL
        self.learn(k, 0.0, 0.0, F + 2 * UNKNOWN_LEVEL, 1.0, 0.0)

    cdef inline void learn(
        self, Py_ssize_t k, double value, double error, double F, double spread,
        double largest,
    ) noexcept nogil:
        """Take in an error, of which the departure has at most `largest`."""
        cdef Py_ssize_t i, n = self.sizes[k]
        cdef double* mean = &self.means[k, 0]
        cdef double weight = error / F
        for i in range(n):
            mean[i] += weight * self.covariance[i]
        if not self.has_known_level(k):
            value = self.carried(k) + min(max(error / spread, -largest), largest)
        self.memory[k, DEPARTURE] = value
        condition(n, &self.covariances[k, 0], &self.covariance[0], F)

    cdef inline void move(self, Py_ssize_t k) noexcept nogil:
        cdef double damping = self.damping[k], persistence = self.persistence[k]
        move_mean(&self.means[k, 0], 1, damping, persistence)
        move_covariance(
            self.sizes[k], &self.covariances[k, 0], &self.steps[k, 0],
            damping, persistence,
        )
