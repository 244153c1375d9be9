/* Cholesky factorisation, forward solves and products for matrices that fit in cache.
 *
 * At these sizes LAPACK spends most of its time packing and dispatching. Here a strip
 * of 8 rows is transposed once, so that each column is two AVX2 registers, and solved
 * against the rows above it. Only these functions are compiled for AVX2, and callers
 * ask `strips_available` first, so a wheel runs on any processor. CLVAR_AVX2=0 in the
 * environment makes the answer no. */

#pragma once
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define STRIPS_MAX_ORDER 640

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define AVX2 static inline __attribute__((target("avx2,fma")))

typedef union {
    __m256d half[2];
    double row[8];
} Column;

static int strips_chosen;

/* Runs as the module is loaded, before any thread can ask. */
__attribute__((constructor)) static void choose_strips(void)
{
    const char *wanted = getenv("CLVAR_AVX2");
    __builtin_cpu_init();
    strips_chosen = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    !(wanted && strcmp(wanted, "0") == 0);
}

#define strips_available() strips_chosen

AVX2 void subtract(Column *x, const Column *y, double factor)
{
    __m256d factors = _mm256_set1_pd(factor);
    x->half[0] = _mm256_fnmadd_pd(y->half[0], factors, x->half[0]);
    x->half[1] = _mm256_fnmadd_pd(y->half[1], factors, x->half[1]);
}

AVX2 void divide(Column *x, double divisor)
{
    __m256d factors = _mm256_set1_pd(1 / divisor);
    x->half[0] = _mm256_mul_pd(x->half[0], factors);
    x->half[1] = _mm256_mul_pd(x->half[1], factors);
}

/* Columns first to first + 3 lose the first `depth` columns, times those rows of L. */
AVX2 void eliminate(Column *strip, ptrdiff_t first, ptrdiff_t depth, ptrdiff_t n,
                    const double *lower, ptrdiff_t ld)
{
    const double *rows[4];
    Column x[4];
    for (int j = 0; j < 4; j++) {
        rows[j] = lower + (first + j < n ? first + j : first) * ld;
        x[j].half[0] = strip[first + j].half[0];
        x[j].half[1] = strip[first + j].half[1];
    }
    for (ptrdiff_t k = 0; k < depth; k++)
        for (int j = 0; j < 4; j++)
            subtract(x + j, strip + k, rows[j][k]);
    for (int j = 0; j < 4; j++) {
        strip[first + j].half[0] = x[j].half[0];
        strip[first + j].half[1] = x[j].half[1];
    }
}

/* Replace each of `count` rows x, at most 8, with L⁻¹x. The strip keeps a copy. */
AVX2 void solve_strip(Column *strip, ptrdiff_t count, double *rows, ptrdiff_t ldr,
                      ptrdiff_t n, const double *lower, ptrdiff_t ld)
{
    const double *r[8];
    for (int i = 0; i < 8; i++)
        r[i] = rows + (i < count ? i : 0) * ldr;
    for (ptrdiff_t j = 0; j < n; j++) {
        strip[j].half[0] = _mm256_setr_pd(r[0][j], r[1][j], r[2][j], r[3][j]);
        strip[j].half[1] = _mm256_setr_pd(r[4][j], r[5][j], r[6][j], r[7][j]);
    }
    for (ptrdiff_t j = n; j % 4; j++)
        strip[j] = strip[0];
    for (ptrdiff_t first = 0; first < n; first += 4) {
        eliminate(strip, first, first, n, lower, ld);
        for (ptrdiff_t j = first; j < first + 4 && j < n; j++) {
            for (ptrdiff_t k = first; k < j; k++)
                subtract(strip + j, strip + k, lower[j * ld + k]);
            divide(strip + j, lower[j * ld + j]);
        }
    }
    for (ptrdiff_t i = 0; i < count; i++)
        for (ptrdiff_t j = 0; j < n; j++)
            rows[i * ldr + j] = strip[j].row[i];
}

AVX2 void strips_solve(ptrdiff_t m, ptrdiff_t n, const double *lower, double *b)
{
    Column strip[STRIPS_MAX_ORDER];
    for (ptrdiff_t i = 0; i < m; i += 8)
        solve_strip(strip, m - i < 8 ? m - i : 8, b + i * n, n, n, lower, n);
}

/* Stops, and returns 0, at a pivot that is not positive. */
AVX2 int strips_cholesky(ptrdiff_t n, double *a)
{
    Column strip[STRIPS_MAX_ORDER];
    for (ptrdiff_t top = 0; top < n; top += 8) {
        ptrdiff_t count = n - top < 8 ? n - top : 8;
        double *rows = a + top * n;
        Column *corner = strip + top;
        solve_strip(strip, count, rows, n, top, a, n);
        for (int j = 0; j < 8; j++)
            for (int i = 0; i < 8; i++)
                corner[j].row[i] = j <= i && i < count ? rows[i * n + top + j] : 0;
        for (int j = 0; j < count; j += 4)
            eliminate(strip, top + j, top, n, a, n);
        for (int j = 0; j < count; j++) {
            for (int k = 0; k < j; k++)
                subtract(corner + j, corner + k, corner[k].row[j]);
            if (!(corner[j].row[j] > 0))
                return 0;
            divide(corner + j, __builtin_sqrt(corner[j].row[j]));
            for (int i = j; i < count; i++)
                rows[i * n + top + j] = corner[j].row[i];
        }
    }
    return 1;
}

/* Three rows x by four rows y: `sums[i]` gets the inner products of x[i] with each y. */
AVX2 void multiply_tile(const double **x, const double **y, ptrdiff_t depth, __m256d *sums)
{
    const ptrdiff_t whole = depth - depth % 4;
    const __m256i rest =
        _mm256_cmpgt_epi64(_mm256_set1_epi64x(depth % 4), _mm256_setr_epi64x(0, 1, 2, 3));
    __m256d s[3][4];
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 4; j++)
            s[i][j] = _mm256_maskload_pd(x[i] + whole, rest) *
                      _mm256_maskload_pd(y[j] + whole, rest);
    for (ptrdiff_t k = 0; k < whole; k += 4)
        for (int j = 0; j < 4; j++)
            for (int i = 0; i < 3; i++)
                s[i][j] = _mm256_fmadd_pd(_mm256_loadu_pd(x[i] + k),
                                          _mm256_loadu_pd(y[j] + k), s[i][j]);
    for (int i = 0; i < 3; i++) {
        __m256d a = _mm256_hadd_pd(s[i][0], s[i][1]), b = _mm256_hadd_pd(s[i][2], s[i][3]);
        sums[i] = _mm256_permute2f128_pd(a, b, 0x20) + _mm256_permute2f128_pd(a, b, 0x31);
    }
}

/* C = ABᵀ, for A of (m, depth) and B of (n, depth). With `downdate` the lower triangle
 * of C loses that product instead. Nothing is packed, so few rows cost no more each. */
AVX2 void strips_multiply(ptrdiff_t m, ptrdiff_t n, ptrdiff_t depth, const double *a,
                          const double *b, double *c, int downdate)
{
    const double *x[3], *y[4];
    __m256d sums[3];
    for (ptrdiff_t left = 0; left < n; left += 4)
        for (ptrdiff_t top = downdate ? left : 0; top < m; top += 3) {
            for (int i = 0; i < 3; i++)
                x[i] = a + (top + i < m ? top + i : top) * depth;
            for (int j = 0; j < 4; j++)
                y[j] = b + (left + j < n ? left + j : left) * depth;
            multiply_tile(x, y, depth, sums);
            for (ptrdiff_t i = top; i < top + 3 && i < m; i++)
                for (ptrdiff_t j = left; j < left + 4 && j < (downdate ? i + 1 : n); j++) {
                    double sum = sums[i - top][j - left];
                    c[i * n + j] = downdate ? c[i * n + j] - sum : sum;
                }
        }
}

#else
#define strips_multiply(m, n, depth, a, b, c, downdate)
#define strips_available() 0
#define strips_solve(m, n, lower, b)
#define strips_cholesky(n, a) 0
#endif
