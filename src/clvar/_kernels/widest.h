/* One function, compiled for AVX-512, for AVX2 and for any processor.
 *
 * WIDEST(name, Arguments) defines `name`, which calls the widest form of `name_loops`
 * that the processor allows. The compiler turns those loops across series into vector
 * lanes. No sum is reordered and no product fused, so all forms round alike.
 * CLVAR_AVX512=0 in the environment rules out the first, and CLVAR_AVX2=0 both. */

#pragma once
#include "strips.h"

#if defined(__x86_64__) && defined(__GNUC__)
static int has_avx512;

__attribute__((constructor)) static void choose_avx512(void)
{
    const char *wanted = getenv("CLVAR_AVX512");
    __builtin_cpu_init();
    has_avx512 = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                 !(wanted && strcmp(wanted, "0") == 0);
}

#define FORM(name, form, features, Arguments) \
    __attribute__((target(features), flatten)) static void name##form(const Arguments *a) \
    { \
        name##_loops(*a); \
    }
#define WIDEST(name, Arguments) \
    FORM(name, _avx512, "avx512dq,avx512vl", Arguments) \
    FORM(name, _avx2, "avx2", Arguments) \
    static void name(const Arguments *a) \
    { \
        if (!strips_available()) \
            name##_loops(*a); \
        else \
            (has_avx512 ? name##_avx512 : name##_avx2)(a); \
    }
#else
#define WIDEST(name, Arguments) \
    static void name(const Arguments *a) { name##_loops(*a); }
#endif

/* Before a loop whose passes touch different series. */
#if defined(__clang__)
#define IN_LANES _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define IN_LANES _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define IN_LANES
#endif

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
