/* What one series' log evidence gains from adding or dropping each candidate leader.
 *
 * Take the moments of its own lags, a candidate's lags and its target, in that order,
 * and eliminate them one at a time, as `absorb_own_lags` does. With g the product of
 * the candidate's p growth factors, the gain is
 *
 *     -1/2 log g - count/2 log(squares after / squares before).
 *
 * Candidates go side by side, in the lanes of a vector. */

#include <math.h>

#include "lanes.h"

#define AT(array, row) (*(const Lanes *) ((array) + (row) * e->N + first))

/* The last axis of `shared`, `cross` and `steps` runs over the N candidates, and may be
 * read for LANES past its end. */
typedef struct {
    ptrdiff_t p, N;
    double count;
    const double *own, *pivots; /* (q, q) and (p,), from `absorb_own_lags` */
    const double *shared;       /* (p, p, N) among each candidate's lags */
    const double *cross;        /* (q, p, N) own lags and target by those lags */
    const double *steps;        /* (p, N) the variances to add */
    double *work;               /* (q + 2, 2 q, LANES) */
} Elimination;

/* x loses the sum of a[k] b[k], in two halves so that neither waits for the other. */
static inline void subtract_sum(Lanes *x, const Lanes *a, const Lanes *b, ptrdiff_t n)
{
    Lanes even = *x, odd = {0};
    for (ptrdiff_t k = 1; k < n; k += 2)
        even -= a[k - 1] * b[k - 1], odd -= a[k] * b[k];
    *x = n % 2 ? even + odd - a[n - 1] * b[n - 1] : even + odd;
}

static inline void eliminate_lanes(const Elimination *e, ptrdiff_t first, double *gains)
{
    const ptrdiff_t p = e->p, q = p + 1;
    const Lanes zero = {0};
    Lanes *scaled = (Lanes *) e->work, *pivots = scaled + 2 * q, *rows = pivots + 2 * q;
    Lanes growth = zero + 1, squares = zero + e->own[q * q - 1];
    double log_growth[LANES] = {0};
    for (ptrdiff_t i = 0; i <= p; i++) {
        Lanes *row = rows + i * 2 * q;
        for (ptrdiff_t j = 0; j < p; j++) {
            Lanes x = zero + e->own[p * q + j];
            if (i < p) {
                x = AT(e->cross, j * p + i);
                for (ptrdiff_t k = 0; k < j; k++)
                    x -= scaled[k] * e->own[j * q + k];
            }
            row[j] = x, scaled[j] = x * e->pivots[j];
        }
        for (ptrdiff_t j = 0; j <= i && j < p; j++) {
            row[p + j] = AT(i < p ? e->shared : e->cross, i * p + j);
            subtract_sum(row + p + j, scaled, rows + j * 2 * q, p + j);
            if (j == i) {
                Lanes factor = 1 + AT(e->steps, i) * row[p + i];
                growth *= factor, pivots[i] = AT(e->steps, i) / factor;
            }
            scaled[p + j] = row[p + j] * pivots[j];
        }
        if (i == p)
            subtract_sum(&squares, scaled + p, row + p, p);
        if (i == p || i % 8 == 7) { /* before the product can overflow */
            for (ptrdiff_t b = 0; b < LANES; b++)
                log_growth[b] += log(LANE(growth, b));
            growth = zero + 1;
        }
    }
    squares /= e->own[q * q - 1];
    for (ptrdiff_t b = 0; b < LANES && first + b < e->N; b++)
        gains[first + b] = -(log_growth[b] + e->count * log(LANE(squares, b))) / 2;
}

WITH_AVX2 static void eliminate_avx2(const Elimination *e, ptrdiff_t first, double *gains)
{
    eliminate_lanes(e, first, gains);
}

static inline void fill_gains(const Elimination *e, double *gains)
{
    for (ptrdiff_t first = 0; first < e->N; first += LANES)
        (strips_available() ? eliminate_avx2 : eliminate_lanes)(e, first, gains);
}
