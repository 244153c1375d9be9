/* The filter of kalman.pxd with a model in each lane, for likelihood.pyx.
 *
 * A filter's steps are short and each waits for the last, so several side by side take
 * hardly longer than one. */

#include <math.h>

#include "lanes.h"

enum { LEVEL, DRIFT, NOISE, COEFFICIENTS };

typedef struct {
    ptrdiff_t n, T, n_regressors;
    const double *regressors; /* (T, n_regressors) */
    Lanes damping, persistence;
    Lanes *initial, *steps;    /* (n,) */
    Lanes *gains, *precisions; /* (T, n) and (T,), from `find_gains` */
    const double *series[LANES];
    Lanes *squares; /* (T,) v² / F, or -1 at a gap, from `find_errors` */
    Lanes *work;    /* (n + 1, n) */
} Filters;

static inline void move(const Filters *f, Lanes *state, ptrdiff_t stride)
{
    state[LEVEL * stride] += state[DRIFT * stride];
    state[DRIFT * stride] *= f->damping;
    state[NOISE * stride] *= f->persistence;
}

/* Of P, the lower triangle is kept, and the corner that `move` acts on in full. */
static inline void find_gains(Filters *f)
{
    const ptrdiff_t n = f->n, C = COEFFICIENTS;
    Lanes *restrict covariance = f->work, *restrict P = f->work + n;
    memset(P, 0, n * n * sizeof(Lanes));
    for (ptrdiff_t i = 0; i < n; i++)
        P[i * n + i] = f->initial[i];
    for (ptrdiff_t t = 0; t < f->T; t++) {
        const double *x = f->regressors + t * f->n_regressors;
        Lanes *restrict gain = f->gains + t * n, F;
        for (ptrdiff_t i = 0; i < C; i++)
            covariance[i] = P[i * n + LEVEL] + P[i * n + NOISE];
        for (ptrdiff_t i = C; i < n; i++) {
            const Lanes *row = P + i * n;
            Lanes sum = row[LEVEL] + row[NOISE] + row[i] * x[i - C];
            for (ptrdiff_t j = 0; j < C; j++)
                covariance[j] += row[j] * x[i - C];
            for (ptrdiff_t j = C; j < i; j++)
                covariance[j] += row[j] * x[i - C], sum += row[j] * x[j - C];
            covariance[i] = sum;
        }
        F = covariance[LEVEL] + covariance[NOISE];
        for (ptrdiff_t i = C; i < n; i++)
            F += covariance[i] * x[i - C];
        for (ptrdiff_t k = 0; k < LANES; k++)
            LANE(F, k) = LANE(F, k) > 1 ? LANE(F, k) : 1;
        const Lanes precision = f->precisions[t] = 1 / F;
        for (ptrdiff_t i = 0; i < n; i++) {
            const Lanes own = gain[i] = covariance[i] * precision;
            for (ptrdiff_t j = 0; j < C; j++)
                P[i * n + j] -= own * covariance[j];
            for (ptrdiff_t j = C; j <= i; j++)
                P[i * n + j] -= own * covariance[j];
            move(f, P + i * n, 1);
        }
        for (ptrdiff_t j = 0; j < C; j++)
            move(f, P + j, n);
        for (ptrdiff_t i = 0; i < n; i++)
            P[i * n + i] += f->steps[i];
    }
}

static inline void find_errors(Filters *f)
{
    const ptrdiff_t n = f->n, C = COEFFICIENTS;
    Lanes *restrict state = f->work, *restrict squares = f->squares;
    for (ptrdiff_t k = 0; k < LANES; k++)
        for (ptrdiff_t t = 0; t < f->T; t++)
            LANE(squares[t], k) = f->series[k][t];
    memset(state, 0, n * sizeof(Lanes));
    state[LEVEL] = squares[0];
    for (ptrdiff_t t = 0; t < f->T; t++) {
        const double *x = f->regressors + t * f->n_regressors;
        Lanes error = squares[t] - state[LEVEL] - state[NOISE], odd = {0};
        for (ptrdiff_t i = C + 1; i < n; i += 2)
            error -= state[i - 1] * x[i - 1 - C], odd += state[i] * x[i - C];
        if ((n - C) % 2)
            odd += state[n - 1] * x[n - 1 - C];
        error -= odd;
        squares[t] = error * error * f->precisions[t];
        for (ptrdiff_t k = 0; k < LANES; k++)
            if (isnan(f->series[k][t]))
                LANE(error, k) = 0, LANE(squares[t], k) = -1;
        for (ptrdiff_t i = 0; i < n; i++)
            state[i] += f->gains[t * n + i] * error;
        move(f, state, 1);
    }
}

WITH_AVX2 static void find_gains_avx2(Filters *f) { find_gains(f); }
WITH_AVX2 static void find_errors_avx2(Filters *f) { find_errors(f); }

#define fill_gains(f) (strips_available() ? find_gains_avx2 : find_gains)(f)
#define fill_squares(f) (strips_available() ? find_errors_avx2 : find_errors)(f)
