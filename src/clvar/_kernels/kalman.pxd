# One step of the Kalman filter of a structural time series model (Harvey 1989):
#
#     y[t] = level[t] + noise[t] + x[t]ᵀ c[t]
#     level[t + 1] = level[t] + drift[t] + step
#     drift[t + 1] = damping drift[t] + step
#     noise[t + 1] = persistence noise[t] + innovation
#     c[t + 1] = c[t] + step
#
# x holds outside inputs and the sines and cosines of the seasons. The state is
# (level, drift, noise, c), of size n. Steps are independent, and every variance is
# relative to that of the noise's innovations. P is the state's covariance, (n, n).

from clvar._kernels.blas cimport gemv, ger

cdef enum:
    LEVEL = 0
    DRIFT = 1
    NOISE = 2
    COEFFICIENTS = 3
    # From this size on, BLAS's wider registers repay its call.
    LARGE_STATE = 12


cdef inline double observe(
    Py_ssize_t n, const double* state, const double* x
) noexcept nogil:
    """The value of y that a state implies."""
    cdef Py_ssize_t i
    cdef double total = state[LEVEL] + state[NOISE]
    for i in range(COEFFICIENTS, n):
        total += state[i] * x[i - COEFFICIENTS]
    return total


cdef inline double error_variance(
    Py_ssize_t n, const double* P, const double* x, double* covariance
) noexcept nogil:
    """The variance F of the one-step error. Fills its covariance with the state."""
    cdef Py_ssize_t i, j
    cdef double weight
    for j in range(n):
        covariance[j] = P[LEVEL * n + j] + P[NOISE * n + j]
    if n >= LARGE_STATE:
        i = COEFFICIENTS
        gemv(True, n - i, n, 1.0, P + i * n, n, x, 1.0, covariance)
    else:
        for i in range(COEFFICIENTS, n):
            weight = x[i - COEFFICIENTS]
            for j in range(n):
                covariance[j] += weight * P[i * n + j]
    # The innovation alone gives 1, but rounding after a diffuse start may not.
    return max(observe(n, covariance, x), 1.0)


cdef inline void condition(
    Py_ssize_t n, double* P, const double* covariance, double F
) noexcept nogil:
    """P, once the error is known."""
    cdef Py_ssize_t i, j
    cdef double gain, precision = 1 / F
    if n >= LARGE_STATE:
        ger(n, -precision, covariance, P)
        return
    for i in range(n):
        gain = covariance[i] * precision
        for j in range(n):
            P[i * n + j] -= gain * covariance[j]


cdef inline void move_mean(
    double* state, Py_ssize_t stride, double damping, double persistence
) noexcept nogil:
    """A state one step on. Its entries lie `stride` apart."""
    state[LEVEL * stride] += state[DRIFT * stride]
    state[DRIFT * stride] *= damping
    state[NOISE * stride] *= persistence


cdef inline void move_covariance(
    Py_ssize_t n, double* P, const double* steps, double damping, double persistence
) noexcept nogil:
    """P one step on, where `steps` has the variance of each entry's step."""
    cdef Py_ssize_t i
    for i in range(n):
        move_mean(P + i, n, damping, persistence)
    for i in range(n):
        move_mean(P + i * n, 1, damping, persistence)
        P[i * n + i] += steps[i]
