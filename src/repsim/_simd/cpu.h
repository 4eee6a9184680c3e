/* Which builds of the vector loops this CPU can run.
 *
 * _core.pyx includes this file, and is compiled without any level's flags, so it runs on every
 * CPU. The features that it asks for must match the flags of each level in meson.build.
 */
#ifndef RS_CPU_H
#define RS_CPU_H
#include "simd.h"

/* Return the fastest level that can run. Every slower one can too. */
static inline int rs_fastest_level(void)
{
#ifdef __x86_64__
    const bool runs_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    const bool has_avx512 = __builtin_cpu_supports("avx512f") &&
                            __builtin_cpu_supports("avx512dq") &&
                            __builtin_cpu_supports("avx512vl") &&
                            __builtin_cpu_supports("avx512bw");
    if (runs_avx2) {
        return has_avx512 ? RS_AVX512 : RS_AVX2;
    }
#endif
    return RS_BASELINE;
}

#endif
