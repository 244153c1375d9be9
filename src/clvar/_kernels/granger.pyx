"""Tests of each source in one target's equation, under a linear mixed model.

    y = Z a + X_j b + noise,    Cov(noise) = σ² V,    V = I + Σ_k X_k H X_kᵀ

Z holds the lags of the target and of its parents. Every other source k has small
random coefficients of prior variance σ² H. With P = V⁻¹ − V⁻¹Z (ZᵀV⁻¹Z)⁻¹ ZᵀV⁻¹, the
score of source j is u = X_jᵀPy and its information is S = X_jᵀPX_j. One V serves all
sources, so j's own term is taken out of it afterwards, by Woodbury's identity:

    u₀ = u + S (H⁻¹ − S)⁻¹ u,    S₀ = S + S (H⁻¹ − S)⁻¹ S

The leading blocks of u₀ and S₀ give the F-tests of lag 1, of lags 1 to 2, and so on.
One more is of an effect that fades evenly, b ∝ (p, p − 1, …, 1). Bartlett's correction
turns them into χ² statistics, and Bonferroni's rule into one p-value.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, NAN, erfc, exp, log, sqrt
from libc.string cimport memcpy, memset

from clvar._kernels.dense cimport add_multiple, inner, multiply_rows
from clvar._kernels.workspace cimport Workspace

# A column with less than this share of its sum of squares left is rounding noise.
cdef double SPENT = 1e-10
# Akaike's charge in χ² for each lag of a parent.
cdef double LAG_CHARGE = 2.0
# Unequal variances can only raise a p-value, so one above this is left as it is.
cdef double LOG_NOTABLE = log(0.2)

cdef enum:
    SHORTLISTED = 10  # sources that a survey adds to the candidates
    CANDIDATE = -1


@cython.final
cdef class Equation:
    """One target's equation. All arguments but `work` are shared by those of one V.

    inputs, solved : (K, p, T), X and V⁻¹X
    grams : (K, p, p), X_jᵀV⁻¹X_j
    deviations : (p,), the square root of H's diagonal
    df, log_weights : (tests,), each test's degrees of freedom and share of the level
    entry : (tests,), the χ² that each must reach for the source to become a parent
    n_free : the rows, less what was regressed out beforehand
    is_exact : whether V stands for least squares, so that no parents were chosen
    """

    cdef const double[:, :, ::1] inputs, solved, grams
    cdef const double[::1] deviations, log_weights, entry
    cdef const Py_ssize_t[::1] df
    cdef Py_ssize_t K, p, T, n_free, most_parents
    cdef bint is_exact
    cdef Workspace work

    # P = V⁻¹ − RᵀR. The first row of `basis` is Py, and R follows.
    cdef double[:, ::1] basis
    cdef Py_ssize_t target, rank, n_parents
    cdef const double[::1] y, solved_y, autocorrelations
    cdef int[::1] roles
    cdef double rss, total

    # The source last measured. `products` is X_j times `basis`, (p, 1 + rank).
    cdef double[:, ::1] information, downdate, factor
    cdef double[::1] products, score, fading, explained, chi2, fitted, errors
    cdef double gain
    cdef Py_ssize_t best_entry

    def __init__(
        self, inputs, solved, grams, deviations, df, log_weights, entry,
        Py_ssize_t n_free, Py_ssize_t most_parents, bint is_exact, Workspace work,
    ):
        self.inputs, self.solved, self.grams = inputs, solved, grams
        self.deviations, self.log_weights, self.entry = deviations, log_weights, entry
        self.K, self.p, self.T = inputs.shape
        self.df, self.n_free, self.most_parents = df, n_free, most_parents
        self.is_exact, self.work = is_exact, work
        self.basis = np.empty((1 + (1 + most_parents) * self.p, self.T))
        self.products = np.empty(self.p * self.basis.shape[0])
        self.information, self.factor = np.empty((2, self.p, self.p))
        self.downdate = np.empty((self.p + 1, self.p))
        self.score, self.fading = np.empty((2, self.p))
        self.explained, self.chi2 = np.empty((2, self.p + 1))
        self.fitted, self.errors = np.empty((2, self.T))

    def begin(
        self, Py_ssize_t target, const double[::1] y, const double[::1] solved_y,
        const double[::1] autocorrelations, int[::1] roles,
    ):
        """Turn to a target, and add those of its candidates that pass to its parents.

        `autocorrelations` are those of its errors, from lag 1. `roles` is (K,). It has
        the lags of each parent, −1 for a candidate, and else 0.
        """
        self.autocorrelations = autocorrelations
        self.target, self.y, self.solved_y, self.roles = target, y, solved_y, roles
        with nogil:
            self.start(&self.roles[0])

    def scaled_errors(self):
        """Py over the noise's standard deviation, or zeros if none is left."""
        if not self.rss > SPENT * self.total:
            return np.zeros(self.T)
        return np.multiply(self.basis[0], sqrt((self.n_free - self.rank) / self.rss))

    def survey(self, const Py_ssize_t[::1] sources, double[::1] log_p):
        """Test these sources given the parents, and tell whether those then grew.

        `log_p` is (K,). It may exceed 0, and is NaN where nothing of the source or of
        the target is left.
        """
        cdef Py_ssize_t i, best, _
        cdef double[::1] gains = np.full(sources.shape[0], -INFINITY)
        cdef bint grew
        with nogil:
            for i in range(sources.shape[0]):
                if self.roles[sources[i]] <= 0:
                    gains[i] = self.test(sources[i], &log_p[sources[i]])
            for _ in range(SHORTLISTED):
                best = 0
                for i in range(sources.shape[0]):
                    if gains[i] > gains[best]:
                        best = i
                if gains[best] > -INFINITY:
                    self.roles[sources[best]], gains[best] = CANDIDATE, -INFINITY
            grew = self.grow(&self.roles[0])
        return grew

    def test_parents(self, double[::1] log_p):
        """Test each parent, given parents that are chosen anew without it.

        Otherwise a stand-in for the true parent would pass for one, and parents that
        fit well together by chance would vouch for each other.
        """
        cdef Py_ssize_t j, k
        cdef int[::1] others = np.empty(self.K, np.intc)
        with nogil:
            for j in range(self.K):
                if self.roles[j] > 0:
                    for k in range(self.K):
                        others[k] = CANDIDATE if self.roles[k] and k != j else 0
                    self.start(&others[0])
                    self.test(j, &log_p[j])

    cdef int start(self, int* roles) except -1 nogil:
        """Condition on own lags and on the parents, and then `grow`."""
        cdef Py_ssize_t j
        memcpy(&self.basis[0, 0], &self.solved_y[0], self.T * sizeof(double))
        self.rss = self.total = inner(self.T, &self.y[0], &self.solved_y[0])
        self.rank, self.n_parents = 0, -1
        self.condition_on(self.target, self.p)
        for j in range(self.K):
            if roles[j] > 0:
                self.condition_on(j, roles[j])
        return self.grow(roles)

    cdef int condition_on(self, Py_ssize_t j, Py_ssize_t n_lags) except -1 nogil:
        cdef Py_ssize_t lag, i, T = self.T
        cdef const double* x
        cdef double* r
        cdef double left, along
        self.n_parents += 1
        for lag in range(n_lags):
            x, r = &self.inputs[j, lag, 0], &self.basis[1 + self.rank, 0]
            memcpy(r, &self.solved[j, lag, 0], T * sizeof(double))
            for i in range(1, 1 + self.rank):
                add_multiple(T, -inner(T, x, &self.basis[i, 0]), &self.basis[i, 0], r)
            left = inner(T, x, r)
            if left > SPENT * max(self.grams[j, lag, lag], 1.0):
                left = 1 / sqrt(left)
                for i in range(T):
                    r[i] *= left
                along = inner(T, r, &self.y[0])
                add_multiple(T, -along, r, &self.basis[0, 0])
                self.rss -= along * along
                self.rank += 1
        return self.work.spend(4.0 * self.p * self.rank * T)

    cdef int grow(self, int* roles) except -1 nogil:
        """Add the best candidate while one passes the entry test. True if any did."""
        cdef Py_ssize_t j, best, before = self.n_parents
        cdef double most
        cdef int n_lags = 0
        while self.n_parents < self.most_parents:
            best, most = -1, 0.0
            for j in range(self.K):
                if roles[j] == CANDIDATE:
                    if self.measure(j) and self.gain > most and self.is_sound(j):
                        best, most, n_lags = j, self.gain, self.useful_lags()
            if best < 0:
                break
            roles[best] = n_lags
            self.condition_on(best, n_lags)
        return self.n_parents > before

    cdef int measure(self, Py_ssize_t j) except -1 nogil:
        """Set `chi2` for source j, and `gain`: by how much it passes the entry test.

        False if there is nothing to test. With LLᵀ = I − √H S √H and L₀L₀ᵀ = S₀, it
        leaves L in `factor`, the columns of L⁻¹√H [S, u] as the rows of `downdate`, L₀
        in `information`, L₀⁻¹u₀ in `score`, and L₀ᵀ (p, …, 1) in `fading`.
        """
        cdef Py_ssize_t i, k, p = self.p, stride = 1 + self.rank
        cdef double* a = &self.products[0]
        cdef const double* root = &self.deviations[0]
        cdef double* S = &self.information[0, 0]
        cdef double* L = &self.factor[0, 0]
        cdef double* F = &self.downdate[0, 0]
        cdef double* u = &self.score[0]
        cdef double* w = &self.fading[0]
        cdef double rss = self.rss, share = 0.0
        if j == self.target or not rss > SPENT * self.total:
            return False
        self.work.spend(2.0 * p * (1 + self.rank) * self.T)
        multiply_rows(p, stride, self.T, &self.inputs[j, 0, 0], &self.basis[0, 0], a)
        for i in range(p):
            u[i] = a[i * stride]
            for k in range(i + 1):
                S[i * p + k] = self.grams[j, i, k] - short_inner(
                    self.rank, a + i * stride + 1, a + k * stride + 1
                )
        if root[0] > 0:
            for i in range(p):
                F[p * p + i] = root[i] * u[i]
                for k in range(i + 1):
                    L[i * p + k] = (i == k) - root[i] * S[i * p + k] * root[k]
                    F[i * p + k] = root[k] * S[i * p + k]
                    F[k * p + i] = root[i] * S[i * p + k]
            factorise(p, L, 0.0)
            forward(p + 1, p, L, F)
            rss += short_inner(p, F + p * p, F + p * p)
            for i in range(p):
                u[i] += short_inner(p, F + i * p, F + p * p)
                for k in range(i + 1):
                    S[i * p + k] += short_inner(p, F + i * p, F + k * p)
        if not factorise(p, S, SPENT * self.T):
            return False
        forward(1, p, S, u)
        for k in range(p):
            share += u[k] * u[k] / rss
            self.explained[k] = share
            w[k] = (p - k) / S[k * p + k] if S[k * p + k] else 0.0
            for i in range(k + 1, p):
                w[k] += (p - i) * S[i * p + k]
        self.explained[p] = short_inner(p, w, u) ** 2 / short_inner(p, w, w) / rss
        self.gain = -INFINITY
        for i in range(self.df.shape[0]):
            self.chi2[i] = self.statistic(self.df[i], self.explained[i])
            if self.chi2[i] - self.entry[i] > self.gain:
                self.gain, self.best_entry = self.chi2[i] - self.entry[i], i
        return True

    cdef double statistic(self, Py_ssize_t df, double share) noexcept nogil:
        """Bartlett's χ² for a test that explains this share of what was left."""
        return (self.rank + 1 + 0.5 * df - self.n_free) * log(max(1 - share, SPENT))

    cdef bint is_sound(self, Py_ssize_t j) noexcept nogil:
        """Whether the source last measured passes entry at its true variance too."""
        cdef Py_ssize_t i = self.best_entry
        return self.robust_statistic(j, i, True) > self.entry[i]

    cdef int useful_lags(self) noexcept nogil:
        cdef int i, best = 0
        for i in range(self.p):
            if self.chi2[i] - self.chi2[best] > LAG_CHARGE * (i - best):
                best = i
        return best + 1

    cdef double test(self, Py_ssize_t j, double* log_p) except? -1 nogil:
        """Weighted Bonferroni over the tests. Gives the source's `gain`."""
        cdef Py_ssize_t i, best = 0
        cdef double value
        if not self.measure(j):
            log_p[0] = NAN
            return -INFINITY
        log_p[0] = INFINITY
        for i in range(self.df.shape[0]):
            value = log_tail(self.df[i], self.chi2[i]) - self.log_weights[i]
            if value < log_p[0]:
                best, log_p[0] = i, value
        if log_p[0] < LOG_NOTABLE:
            # Without the allowance, caution makes up for the choice of parents.
            value = self.robust_statistic(j, best, self.is_exact)
            log_p[0] = log_tail(self.df[best], value) - self.log_weights[best]
        return self.gain

    cdef double robust_statistic(
        self, Py_ssize_t j, Py_ssize_t test, bint allows_for_effect
    ) noexcept nogil:
        """The test's χ², lowered if the score varies more than the usual formula says.

        With e = P₀y and v = P₀X_j b, White's ratio is T Σ v²e² / (Σ v² Σ e²). Since e
        still holds the source's effect, a few coincidences cannot make a link. That
        effect alone gives normal data a ratio of 1 + 2 R². It spoils `score`.
        """
        cdef Py_ssize_t i, k, p = self.p, T = self.T
        cdef double* b = &self.score[0]
        cdef double* v = &self.fitted[0]
        cdef double* e = &self.errors[0]
        cdef double* shift = &self.downdate[p, 0]
        cdef double usual, share = self.explained[test]
        for i in range(p):
            b[i] = self.fading[i] if test == p else b[i] if i <= test else 0.0
        backward(p, &self.information[0, 0], b)
        memcpy(e, &self.basis[0, 0], T * sizeof(double))
        if self.deviations[0] > 0:
            # P₀y = Py + PX_j (H⁻¹ − S)⁻¹ u, and likewise for X_j b in place of y.
            self.shrink(shift)
            self.add_projected(j, shift, e)
            for i in range(p):
                shift[i] = 0.0
                for k in range(p):
                    shift[i] += self.downdate[k, i] * b[k]
            self.shrink(shift)
            for i in range(p):
                b[i] += shift[i]
        memset(v, 0, T * sizeof(double))
        self.add_projected(j, b, v)
        usual = inner(T, v, v) * inner(T, e, e) / T
        if allows_for_effect:
            usual *= 1 + 2 * share
        share /= max(self.serial_inflation(v), 1.0)
        for i in range(T):
            v[i] *= e[i]
        return self.statistic(self.df[test], share / max(inner(T, v, v) / usual, 1.0))

    cdef void shrink(self, double* x) noexcept nogil:
        """x = √H L⁻ᵀx"""
        cdef Py_ssize_t i
        backward(self.p, &self.factor[0, 0], x)
        for i in range(self.p):
            x[i] *= self.deviations[i]

    cdef void add_projected(self, Py_ssize_t j, double* b, double* out) noexcept nogil:
        """out += PX_j b, for the source last measured."""
        cdef Py_ssize_t i, k
        cdef double along
        for i in range(self.p):
            if b[i] != 0:
                add_multiple(self.T, b[i], &self.solved[j, i, 0], out)
        for k in range(1, 1 + self.rank):
            along = 0.0
            for i in range(self.p):
                along += b[i] * self.products[i * (1 + self.rank) + k]
            add_multiple(self.T, -along, &self.basis[k, 0], out)

    cdef double serial_inflation(self, const double* v) noexcept nogil:
        """Bartlett's variance of a correlation: 1 + 2 Σ_k ρ_e(k) ρ_v(k)."""
        cdef Py_ssize_t k, T = self.T
        cdef double total = 0.0
        for k in range(1, 1 + self.autocorrelations.shape[0]):
            if self.autocorrelations[k - 1] != 0:
                total += self.autocorrelations[k - 1] * inner(T - k, v, v + k)
        return 1 + 2 * total / inner(T, v, v)


cdef inline double short_inner(
    Py_ssize_t n, const double* x, const double* y
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline bint factorise(Py_ssize_t n, double* a, double floor) noexcept nogil:
    """Cholesky's L, with its diagonal inverted. False if no pivot is above `floor`.

    A column whose pivot is not depends on the earlier ones, and becomes zero.
    """
    cdef Py_ssize_t i
    cdef double left
    cdef bint any_left = False
    for i in range(n):
        forward_row(i, n, a, a + i * n)
        left = a[i * n + i] - short_inner(i, a + i * n, a + i * n)
        a[i * n + i] = 1 / sqrt(left) if left > floor else 0.0
        any_left |= left > floor
    return any_left


cdef inline void forward_row(
    Py_ssize_t n, Py_ssize_t stride, const double* lower, double* x
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = (x[i] - short_inner(i, lower + i * stride, x)) * lower[i * stride + i]


cdef inline void forward(
    Py_ssize_t m, Py_ssize_t n, const double* lower, double* rows
) noexcept nogil:
    """Replace each of m rows x with L⁻¹x."""
    cdef Py_ssize_t k
    for k in range(m):
        forward_row(n, n, lower, rows + k * n)


cdef inline void backward(Py_ssize_t n, const double* lower, double* x) noexcept nogil:
    """x = L⁻ᵀx"""
    cdef Py_ssize_t i, k
    for i in reversed(range(n)):
        x[i] *= lower[i * n + i]
        for k in range(i):
            x[k] -= x[i] * lower[i * n + k]


def restricted_deviances(
    const double[:, ::1] columns, const double[:, ::1] along,
    const double[:, ::1] absorbed, Py_ssize_t n_free,
):
    """log |ZᵀV⁻¹Z| + (n_free − m) log yᵀPy, for each V⁻¹ = I − U diag(absorbed) Uᵀ.

    columns, along : (m + 1, T) and (m + 1, rank), the rows of [Z, y]ᵀ and of [Z, y]ᵀU
    absorbed : (levels, rank)
    """
    cdef Py_ssize_t i, k, t, level, n = columns.shape[0], T = columns.shape[1]
    cdef Py_ssize_t rank = along.shape[1], n_levels = absorbed.shape[0]
    cdef double[:, :, ::1] grams = np.empty((n_levels, n, n))
    cdef double[:, ::1] lost = np.empty((n, n_levels))
    cdef double[::1] pairs = np.empty(n * rank + 1), deviances = np.zeros(n_levels)
    cdef const double* shares = &absorbed[0, 0] if rank else NULL
    cdef double plain
    with nogil:
        for i in range(n):
            for k in range(i + 1):
                for t in range(rank):
                    pairs[k * rank + t] = along[i, t] * along[k, t]
            multiply_rows(i + 1, n_levels, rank, &pairs[0], shares, &lost[0, 0])
            for k in range(i + 1):
                # The jitter lets dependent columns be factorised.
                plain = inner(T, &columns[i, 0], &columns[k, 0]) + (i == k) * SPENT * T
                for level in range(n_levels):
                    grams[level, i, k] = plain - lost[k, level]
        for level in range(n_levels):
            factorise(n, &grams[level, 0, 0], 0.0)
            for i in range(n):
                k = n_free - i if i == n - 1 else 1
                deviances[level] -= 2 * k * log(grams[level, i, i])
    return np.asarray(deviances)


def screen(
    const float[:, :, ::1] scores, const double[:, :, ::1] grams,
    const double[::1] log_weights, const double[::1] entry,
):
    """(targets, K) rough log p-values of the nested tests, from (targets, K, p) u / σ.

    It takes X_jᵀV⁻¹X_j for S₀, as if own lags and parents explained nothing of a
    source. That errs towards large p-values, and needs no product with their lags.
    """
    cdef Py_ssize_t k, j, i, best, p = scores.shape[2]
    cdef double[:, :, ::1] factors = np.array(grams)
    cdef double[:, ::1] log_p = np.empty((scores.shape[0], scores.shape[1]))
    cdef double[::1] z = np.empty(p)
    with nogil:
        for j in range(scores.shape[1]):
            factorise(p, &factors[j, 0, 0], SPENT)
        for k in range(scores.shape[0]):
            for j in range(scores.shape[1]):
                for i in range(p):
                    z[i] = scores[k, j, i]
                forward(1, p, &factors[j, 0, 0], &z[0])
                best, z[0] = 0, z[0] * z[0]
                for i in range(1, p):
                    z[i] = z[i - 1] + z[i] * z[i]
                    if z[i] - entry[i] > z[best] - entry[best]:
                        best = i
                log_p[k, j] = log_tail(best + 1, z[best]) - log_weights[best]
    return np.asarray(log_p)


cpdef double log_tail(Py_ssize_t df, double chi2) noexcept nogil:
    """log P(χ²_df > chi2), which stays finite where the chance underflows.

    With x = chi2 / 2, it is e⁻ˣ Σ xᵃ / Γ(a + 1) over a = df/2 − 1, df/2 − 2, … ≥ 0,
    plus erfc(√x) for an odd df.
    """
    cdef Py_ssize_t _
    cdef double x = 0.5 * max(chi2, 0.0), a = 0.0, term = 1.0, total = 0.0, scale = 0.0
    if df == 1 and x < 600:
        return log(erfc(sqrt(x)))
    if df % 2:
        a, term = 0.5, 2 * sqrt(x / M_PI)
        if x < 600:
            total = exp(x) * erfc(sqrt(x))
        else:
            total = (1 - 0.5 / x + 0.75 / (x * x)) / sqrt(M_PI * x)
    for _ in range(df // 2):
        total += term
        a += 1
        term *= x / a
        if term > 1e200:
            scale += log(term)
            total, term = total / term, 1.0
    return log(total) + scale - x
