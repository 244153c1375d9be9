/* Each series' Kalman filter (Harvey 1989), and the one rule for outliers.
 *
 *     value = level + noise + amplitude × season + pattern + white noise
 *
 * The level takes random steps and follows a damped drift. The noise is an
 * autoregression. The value comes without its fitted season, so the amplitude is the
 * share by which that has grown. Variances are relative to the usual squared error.
 * The pattern is a running mean of the errors in each cell of the calendar.
 *
 * An error e of variance F becomes the departure that the VAR models:
 *
 *     d[t] = persistence d[t - 1] + e / spread,    spread = √(F / settled F).
 *
 * A series without a baseline is centred, and its level is known to be zero, so its
 * departure is the value itself.
 *
 * An error beyond the limit is multiplied by (limit / e)⁶, unless the errors before it vouch for
 * it. They do if they add up on its side (Page's cumulative sum), or if they were a
 * shift that it undoes. The level is then read off the value. */

#pragma once
#include <math.h>
#include "widest.h"

/* The rows of `parameters`. The gain of each table's pattern follows. */
enum {
    LEVEL_STEP, DRIFT_STEP, NOISE_STEP, WHITE_NOISE, AMPLITUDE_STEP, DAMPING, PERSISTENCE,
    SETTLED, USUAL, TOLERANCE, MAY_SHIFT, N_PARAMETERS
};
/* The rows of `state`: means, their covariances by initials, and what is remembered.
 * The cells of the patterns follow, each table's with a row for their mean. */
enum {
    LEVEL, DRIFT, NOISE, AMPLITUDE, LL, LD, LN, LA, DD, DN, DA, NN, NA, AA,
    DEPARTURE, RECENT, EXCESS, SHIFTS, LOSS, N_STATES
};
enum { TAKEN, DISCOUNTED, SHIFTED, RETURNED };
enum { FILTER_LANES = 64 };

/* A level of this variance is read off the next value. */
#define UNKNOWN 1e7
/* The limit widens with a running mean of the errors' sizes, which has this rate. */
#define RECENT_RATE 0.06
/* As shares of the limit: the sum counts errors from the first of these to the second,
 * and shows a shift at the third. An error that undoes one must reach the fourth. */
#define SLACK 0.36
#define MOST_COUNTED 1.5
#define ALARM 2.1
#define RETURN 0.6
/* Up to this sum the limit still widens, so that a slow wave never becomes a shift. */
#define SUSPECT 0.2
/* After a shift the limit is at least this share of it, since more is likely to come. */
#define AFTERSHOCK 0.3
/* The variance of the amplitude after a shift, at which a season may well stop. */
#define AMPLITUDE_DOUBT 0.25
/* An error adds at most so many usual ones to the loss, by which options are weighed. */
#define LARGEST_LOSS 5.0

/* Arrays have a column for each of `width` series, of which `count` are run. */
typedef struct {
    ptrdiff_t n_rows, width, count, n_tables;
    int projects;           /* whether `inputs` are departures, and not values */
    const ptrdiff_t *cells; /* (rows, tables): rows of the state */
    const ptrdiff_t *ends;  /* (tables + 1): each table's rows, of which its mean is last */
    const double *least_gains; /* (rows, tables): of the patterns */
    const double *leniency; /* (rows): a factor on every limit */
    const double *parameters, *inputs, *seasons;
    double *state;
    ptrdiff_t output_stride; /* `width`, or 0 to keep only the last row */
    double *expected, *spreads, *departures;
    unsigned char *verdicts;
} Run;

/* Those rows of the arrays that every step uses, side by side in the nearest cache. */
typedef struct {
    _Alignas(64) double parameters[N_PARAMETERS][FILTER_LANES];
    double state[N_STATES][FILTER_LANES];
    double errors[FILTER_LANES]; /* a row's patterns, and then what they learn from */
} Lanes;

#define PARAMETER(row) lanes->parameters[row][k]
#define STATE(row) lanes->state[row][k]
#define PATTERN(row) r.state[(row) * r.width + k]
/* Choices are products with 0 or 1, which compilers keep in lanes. */
#define ONE_IF(condition) ((condition) ? 1.0 : 0.0)

static inline void step(Run r, ptrdiff_t t, Lanes *lanes, const int projects)
{
    const ptrdiff_t in = t * r.width, out = t * r.output_stride;
    const double leniency = r.leniency[t];
    double verdicts[FILTER_LANES];
    IN_LANES
    for (ptrdiff_t k = 0; k < r.count; k++) {
        double input = r.inputs[in + k], season = r.seasons[in + k], pattern = lanes->errors[k];
        double damping = PARAMETER(DAMPING), persistence = PARAMETER(PERSISTENCE);
        double usual = PARAMETER(USUAL), ll = STATE(LL), amplitude = STATE(AMPLITUDE);

        /* The forecast, its variance, and its covariance with each state. */
        double mean = STATE(LEVEL) + STATE(NOISE) + amplitude * season + pattern;
        double cl = ll + STATE(LN) + season * STATE(LA);
        double cd = STATE(LD) + STATE(DN) + season * STATE(DA);
        double cn = STATE(LN) + STATE(NN) + season * STATE(NA);
        double ca = STATE(LA) + STATE(NA) + season * STATE(AA);
        double variance = cl + cn + season * ca + PARAMETER(WHITE_NOISE);
        double root = sqrt(GREATER(variance / PARAMETER(SETTLED), 1.0));
        double known = ONE_IF(ll < UNKNOWN / 2), spread = 1 + ONE_IF(ll > 0) * known * (root - 1);
        double carried = persistence * STATE(DEPARTURE);
        double error = projects ? spread * (input - carried) : input - mean;
        double seen = ONE_IF(error == error);
        error = error == error ? error : 0.0;

        double taken = error, jump = 0.0, shifts = 0.0, returns = 0.0, verdict = TAKEN;
        if (!projects) {
            double size = known * fabs(error) / root;
            double recent = STATE(RECENT), sum = STATE(EXCESS), earlier = STATE(SHIFTS);
            double limit = PARAMETER(TOLERANCE) * GREATER(usual, recent);
            double share = size / (leniency * limit), side = copysign(1.0, error);
            double excess = GREATER(side * sum, 0.0) - SLACK;
            excess = GREATER(excess + LESSER(share, MOST_COUNTED), 0.0) * PARAMETER(MAY_SHIFT);
            returns = ONE_IF(fabs(error + earlier) < fabs(earlier) / 2) * ONE_IF(share > RETURN);
            shifts = GREATER(ONE_IF(excess > ALARM), returns);
            jump = GREATER(shifts, 1 - known) * error;
            double beyond = LESSER(GREATER(share * share, 1.0), 1e50);
            taken = (error - jump) / (beyond * beyond * beyond);
            verdict = GREATER(shifts * SHIFTED, ONE_IF(share > 1) * DISCOUNTED) + returns;
            STATE(EXCESS) = seen * side * excess * (1 - shifts) + (1 - seen) * sum;
            STATE(SHIFTS) = earlier + shifts * error;
            /* A run on one side may be a shift, and must not widen its own limit. */
            double rate = seen * ONE_IF(side * sum <= SUSPECT) * RECENT_RATE;
            recent += rate * (LESSER(size, limit) - recent);
            double aftershock = (shifts - returns) * AFTERSHOCK * size;
            STATE(RECENT) = GREATER(recent, aftershock / PARAMETER(TOLERANCE));
            /* A return is mended at once, and says nothing against the limit. */
            STATE(LOSS) += (known - returns) * LESSER(fabs(error), LARGEST_LOSS * usual);
        }
        double departure = carried + taken / spread;
        if (!projects) /* The same, but for rounding, for a series without a baseline. */
            departure = ll + verdict + (1 - seen) == 0 ? input : departure;
        STATE(DEPARTURE) = departure;
        r.expected[out + k] = mean - spread * carried;
        r.spreads[out + k] = spread;
        r.departures[out + k] = departure;
        verdicts[k] = verdict;
        lanes->errors[k] = taken / (spread * spread);

        /* The state given this row. The trend learns as if there were no pattern. */
        ll += shifts * UNKNOWN;
        cl += shifts * UNKNOWN;
        double precision = seen / (variance + shifts * UNKNOWN);
        double pull = (taken + pattern) * precision;
        double level = STATE(LEVEL) + jump + returns * amplitude * season + pull * cl;
        double drift = STATE(DRIFT) + pull * cd;
        double ld = STATE(LD) - precision * cl * cd, dd = STATE(DD) - precision * cd * cd;
        double ln = STATE(LN) - precision * cl * cn, dn = STATE(DN) - precision * cd * cn;
        double la = STATE(LA) - precision * cl * ca, da = STATE(DA) - precision * cd * ca;
        double nn = STATE(NN) - precision * cn * cn, na = STATE(NA) - precision * cn * ca;
        double doubt = (shifts - returns) * AMPLITUDE_DOUBT / (usual * usual);

        /* The state of the next row. */
        STATE(LEVEL) = level + drift;
        STATE(DRIFT) = damping * drift;
        STATE(NOISE) = persistence * (STATE(NOISE) + pull * cn);
        STATE(AMPLITUDE) = (amplitude + pull * ca) * (1 - returns);
        STATE(LL) = ll - precision * cl * cl + 2 * ld + dd + PARAMETER(LEVEL_STEP);
        STATE(LD) = damping * (ld + dd);
        STATE(LN) = persistence * (ln + dn);
        STATE(LA) = la + da;
        STATE(DD) = damping * damping * dd + PARAMETER(DRIFT_STEP);
        STATE(DN) = damping * persistence * dn;
        STATE(DA) = damping * da;
        STATE(NN) = persistence * persistence * nn + PARAMETER(NOISE_STEP);
        STATE(NA) = persistence * na;
        STATE(AA) += doubt - precision * ca * ca + PARAMETER(AMPLITUDE_STEP);
    }
    for (ptrdiff_t k = 0; k < r.count; k++)
        r.verdicts[out + k] = (unsigned char) verdicts[k];
}

static inline void run_rows(Run r, Lanes *lanes)
{
    for (ptrdiff_t t = 0; t < r.n_rows; t++) {
        const ptrdiff_t *cells = r.cells + t * r.n_tables;
        memset(lanes->errors, 0, sizeof lanes->errors);
        for (ptrdiff_t table = 0; table < r.n_tables; table++) {
            ptrdiff_t cell = cells[table], mean = r.ends[table + 1] - 1;
            IN_LANES
            for (ptrdiff_t k = 0; k < r.count; k++)
                lanes->errors[k] += PATTERN(cell) - PATTERN(mean);
        }
        if (r.projects)
            step(r, t, lanes, 1);
        else
            step(r, t, lanes, 0);
        for (ptrdiff_t table = 0; table < r.n_tables; table++) {
            ptrdiff_t cell = cells[table], mean = r.ends[table + 1] - 1;
            double share = 1.0 / (mean - r.ends[table]);
            const double *gains = r.parameters + (N_PARAMETERS + table) * r.width;
            double least = r.least_gains[t * r.n_tables + table];
            IN_LANES
            for (ptrdiff_t k = 0; k < r.count; k++) {
                double change = GREATER(gains[k], least) * lanes->errors[k];
                PATTERN(cell) += change;
                PATTERN(mean) += share * change;
            }
        }
    }
}

static inline void run_filter_loops(Run r)
{
    Lanes lanes;
    size_t size = r.count * sizeof(double);
    for (int row = 0; row < N_PARAMETERS; row++)
        memcpy(lanes.parameters[row], r.parameters + row * r.width, size);
    for (int row = 0; row < N_STATES; row++)
        memcpy(lanes.state[row], r.state + row * r.width, size);
    run_rows(r, &lanes);
    for (int row = 0; row < N_STATES; row++)
        memcpy(r.state + row * r.width, lanes.state[row], size);
}

WIDEST(run_filter, Run)
