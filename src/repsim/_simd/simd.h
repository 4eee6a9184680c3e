/* How a vector loop is declared, defined and called.
 *
 * A loop is written once, with the portable vectors of vec.h, and compiled once for each CPU
 * level. A kernel x that has loops keeps them in three files:
 *
 *     x.h      RS_DECLARE_LOOP(void, rs_take, (...));         under its contract
 *     x.c      void RS_LOOP(rs_take)(...) { ... }             under the scalar loop that it equals
 *     x.pxd    void rs_take "RS_DISPATCH(rs_take)" (...)      for Cython, with no comment
 *
 * x.pxd also needs `from repsim._simd._level cimport cpu_level`. The C compiler checks the
 * definition against the declaration, and the arguments of every call. It converts numbers, so
 * it does not notice a wrong type of number in x.pxd.
 *
 * What holds for every loop:
 *
 * - Arguments are trusted, and nothing is checked or allocated.
 * - No array needs more than the alignment of its element. Buffers from rs_aligned are only
 *   faster, as no vector in them straddles two cache lines.
 * - A loop reads and writes just the values that its arguments count, unless its contract
 *   asks for padding or rounds a count up.
 * - Random draws and quantiles are the same to the bit at every level. Floating-point sums
 *   may differ in their last bits, as the lanes group the terms differently and the
 *   baseline of x86-64 has no fused multiply-add.
 */
#ifndef RS_SIMD_H
#define RS_SIMD_H
#include "sizes.h"
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The CPU levels, slowest first. cpu.h tells which of them can run. */
enum { RS_BASELINE, RS_AVX2, RS_AVX512 };

/* Each level's build of a loop is a function of its own, such as rs_take_avx2. */
#define RS_DECLARE_LOOP(type, name, parameters) \
    type name##_baseline parameters;            \
    type name##_avx2 parameters;                \
    type name##_avx512 parameters

/* The name of the build that is being compiled. meson.build defines RS_LEVEL_SUFFIX, and ## does
 * not expand its arguments, so that passes through a second macro. */
#define RS_LOOP(name) RS_JOIN(name, RS_LEVEL_SUFFIX)
#define RS_JOIN(name, suffix) RS_PASTE(name, suffix)
#define RS_PASTE(name, suffix) name##suffix

/* The build for the level in use. All extensions share the cpu_level of _level.pxd. */
#ifdef __x86_64__
#define RS_DISPATCH(name) \
    (cpu_level == RS_AVX2 ? name##_avx2 : cpu_level == RS_AVX512 ? name##_avx512 : name##_baseline)
#else
#define RS_DISPATCH(name) name##_baseline
#endif

/* Return the first address in a buffer that starts a cache line. The buffer must have
 * RS_CACHE_LINE bytes to spare. */
static inline void *rs_aligned(void *buffer)
{
    uintptr_t bytes_to_next_line = -(uintptr_t)buffer % RS_CACHE_LINE;
    return (char *)buffer + bytes_to_next_line;
}

#endif
