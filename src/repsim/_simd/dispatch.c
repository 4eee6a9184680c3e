/* Which builds of the vector loops this CPU can run. */
#include "simd.h"
#include <stddef.h>

extern const rs_loops rs_loops_baseline, rs_loops_avx2, rs_loops_avx512;

const rs_loops *rs_simd = &rs_loops_baseline;

const rs_loops *rs_level(int rank)
{
    if (rank == 0)
        return &rs_loops_baseline;
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return NULL;
    if (rank == 1)
        return &rs_loops_avx2;
    if (rank == 2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw"))
        return &rs_loops_avx512;
#endif
    return NULL;
}
