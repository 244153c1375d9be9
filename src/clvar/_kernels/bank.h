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

/* So many members are run at once, since their states fit in the nearest cache. */
enum { BANK_LANES = 16, HORIZONS = 3, MEMBERS_AT_ONCE = 48 };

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
    float *losses;       /* (members, HORIZONS, BANK_LANES) */
} Bank;

typedef struct {
    _Alignas(64) Member members[MEMBERS_AT_ONCE];
    ptrdiff_t first, count;
} Block;

static inline void take_row(Bank b, Block *block, ptrdiff_t t)
{
    float values[BANK_LANES], seen[BANK_LANES], limits[BANK_LANES];
    memcpy(values, b.values + t * BANK_LANES, sizeof values);
    memcpy(seen, b.seen + t * BANK_LANES, sizeof seen);
    memcpy(limits, b.limits, sizeof limits);
    for (ptrdiff_t i = 0, m = block->first; i < block->count; i++, m++) {
        Member *member = block->members + i;
        const float *gain = b.gains + 3 * (t * b.n_members + m), *decay = b.decay + 2 * m;
        IN_LANES
        for (int k = 0; k < BANK_LANES; k++) {
            float level = member->level[k] + member->drift[k];
            float noise = member->noise[k] * decay[1], limit = limits[k];
            float error = (values[k] - level - noise) * seen[k];
            error = GREATER(LESSER(error, limit), -limit);
            member->level[k] = level + gain[0] * error;
            member->drift[k] = member->drift[k] * decay[0] + gain[1] * error;
            member->noise[k] = noise + gain[2] * error;
        }
    }
}

static inline void score_row(Bank b, Block *block, ptrdiff_t target, int h, const int n_squarings)
{
    float values[BANK_LANES], slopes[BANK_LANES], sizes[BANK_LANES];
    /* A forecast counts as at most 2^16 times the value, which cannot overflow. */
    const float farthest = (1 << (16 >> n_squarings)) - 1;
    memcpy(values, b.values + target * BANK_LANES, sizeof values);
    memcpy(slopes, b.slopes + target * BANK_LANES, sizeof slopes);
    memcpy(sizes, b.sizes + target * BANK_LANES, sizeof sizes);
    for (ptrdiff_t i = 0, m = block->first; i < block->count; i++, m++) {
        Member *member = block->members + i;
        const float *left = b.ahead + 2 * (m * HORIZONS + h);
        IN_LANES
        for (int k = 0; k < BANK_LANES; k++) {
            float miss = member->level[k] - values[k] + left[0] * member->drift[k];
            miss = (miss + left[1] * member->noise[k]) * slopes[k];
            if (n_squarings)
                miss = GREATER(LESSER(miss, farthest), -1.0f);
            for (int n = 0; n < n_squarings; n++)
                miss *= 2.0f + miss;
            member->loss[h][k] += fabsf(miss) * sizes[k];
        }
    }
}

static inline void run_block(Bank b, Block *block)
{
    for (ptrdiff_t t = 0; t + 1 < b.n_rows; t++) {
        take_row(b, block, t);
        if (t < b.first_origin || t % b.stride)
            continue;
        for (int h = 0; h < HORIZONS && t + b.horizons[h] < b.n_rows; h++) {
            /* A count that the compiler knows lets it unroll the squarings. */
            if (b.n_squarings == 0)
                score_row(b, block, t + b.horizons[h], h, 0);
            else if (b.n_squarings == 1)
                score_row(b, block, t + b.horizons[h], h, 1);
            else
                score_row(b, block, t + b.horizons[h], h, 4);
        }
    }
}

static inline void run_bank_loops(Bank b)
{
    for (ptrdiff_t first = 0; first < b.n_members; first += MEMBERS_AT_ONCE) {
        Block block = {.first = first, .count = LESSER(b.n_members - first, MEMBERS_AT_ONCE)};
        run_block(b, &block);
        for (ptrdiff_t i = 0; i < block.count; i++)
            memcpy(b.losses + (first + i) * HORIZONS * BANK_LANES, block.members[i].loss,
                   sizeof block.members[i].loss);
    }
}

WIDEST(run_bank, Bank)
