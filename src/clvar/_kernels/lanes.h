/* Several doubles that arithmetic acts on at once, where the compiler has such a type.
 *
 * A function marked WITH_AVX2 has all that it calls compiled into it for AVX2, so ask
 * `strips_available` first. It rounds as the plain version does. */

#pragma once
#include "strips.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define WITH_AVX2 __attribute__((target("avx2"), flatten))
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
#else
#define WITH_AVX2
typedef double Lanes;
#endif
#define LANES ((ptrdiff_t) (sizeof(Lanes) / sizeof(double)))
#define LANE(lanes, k) (((double *) &(lanes))[k])
