/* The errors of a bank of filters, several steps ahead and in the data's own units.
 *
 * A member has the state (level, drift, noise) of filter.h, and gains that depend on
 * the row alone. The series is z = ((y / unit)^power - 1) / power with power = 2^-n, so
 * a forecast that misses z by e misses y by
 *
 *     y ((1 + slope e)^(2^n) - 1),    slope = power / (y / unit)^power,
 *
 * which takes n squarings and no exponential. Single precision is enough to rank them. */

#pragma once
#include <math.h>
#include "widest.h"

enum { BANK_LANES = 16, HORIZONS = 3 };

typedef struct {
    float level[BANK_LANES], drift[BANK_LANES], noise[BANK_LANES];
    float loss[HORIZONS][BANK_LANES];
} Member;

/* BANK_LANES series. A row of `values`, `slopes` and `sizes` has one float for each. */
typedef struct {
    ptrdiff_t n_rows, n_members, n_squarings, first_origin, stride;
    const ptrdiff_t *horizons;
    const float *values; /* z, without its seasons */
    const float *seen;   /* 1, or 0 at a gap */
    const float *slopes;
    const float *sizes;  /* y times the weight of its row, and 0 at a gap */
    const float *limits; /* on the error that a member learns from */
    const float *gains;  /* (rows, members, 3) */
    const float *ahead;  /* (members, HORIZONS, 2): what is left of drift and noise */
    const float *decay;  /* (members, 2): the same, of one step */
    Member *members;
} Bank;

static inline void take_row(Bank b, ptrdiff_t t)
{
    const float *values = b.values + t * BANK_LANES, *seen = b.seen + t * BANK_LANES;
    for (ptrdiff_t m = 0; m < b.n_members; m++) {
        Member *member = b.members + m;
        const float *gain = b.gains + 3 * (t * b.n_members + m), *decay = b.decay + 2 * m;
        IN_LANES
        for (int k = 0; k < BANK_LANES; k++) {
            float level = member->level[k] + member->drift[k];
            float noise = member->noise[k] * decay[1], limit = b.limits[k];
            float error = (values[k] - level - noise) * seen[k];
            error = GREATER(LESSER(error, limit), -limit);
            member->level[k] = level + gain[0] * error;
            member->drift[k] = member->drift[k] * decay[0] + gain[1] * error;
            member->noise[k] = noise + gain[2] * error;
        }
    }
}

static inline void score_row(Bank b, ptrdiff_t target, int h, const int n_squarings)
{
    const float *values = b.values + target * BANK_LANES;
    const float *slopes = b.slopes + target * BANK_LANES;
    const float *sizes = b.sizes + target * BANK_LANES;
    for (ptrdiff_t m = 0; m < b.n_members; m++) {
        Member *member = b.members + m;
        const float *left = b.ahead + 2 * (m * HORIZONS + h);
        IN_LANES
        for (int k = 0; k < BANK_LANES; k++) {
            float miss = member->level[k] - values[k] + left[0] * member->drift[k];
            miss = (miss + left[1] * member->noise[k]) * slopes[k];
            if (n_squarings)
                miss = GREATER(LESSER(miss, 1.0f), -1.0f);
            for (int n = 0; n < n_squarings; n++)
                miss *= 2.0f + miss;
            member->loss[h][k] += fabsf(miss) * sizes[k];
        }
    }
}

static inline void run_bank_loops(Bank b)
{
    for (ptrdiff_t t = 0; t + 1 < b.n_rows; t++) {
        take_row(b, t);
        if (t < b.first_origin || t % b.stride)
            continue;
        for (int h = 0; h < HORIZONS && t + b.horizons[h] < b.n_rows; h++) {
            /* A count that the compiler knows lets it unroll the squarings. */
            if (b.n_squarings == 0)
                score_row(b, t + b.horizons[h], h, 0);
            else if (b.n_squarings == 1)
                score_row(b, t + b.horizons[h], h, 1);
            else
                score_row(b, t + b.horizons[h], h, 4);
        }
    }
}

WIDEST(run_bank, Bank)
