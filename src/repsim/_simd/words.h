/* xoshiro256++ (Blackman and Vigna) in RS_LANES lanes. */
#include "vec.h"

INLINE vu rotate(vu x, int k) { return (x << k) | (x >> (64 - k)); }

/* The top 52 bits of each word, as the middle of one of 2^52 cells of (0, 1). */
INLINE vd open_uniform(vu word) { return (vd)(word >> 12 | (vu)splat(1)) - (1 - 0x1p-53); }

/* Word i comes from lane i % RS_LANES. Rounds count up to a multiple of RS_LANES. */
static void words(rs_stream *stream, uint64_t *out, int64_t count)
{
    for (int lane = 0; lane < RS_LANES; lane += W) {
        vu s[4];
        EACH(k, 4) s[k] = *(vu *)&stream->state[k][lane];
        for (int64_t i = 0; i < count; i += RS_LANES) {
            *(vu *)(out + i + lane) = rotate(s[0] + s[3], 23) + s[0];
            vu t = s[1] << 17;
            s[2] ^= s[0];
            s[3] ^= s[1];
            s[1] ^= s[2];
            s[0] ^= s[3];
            s[2] ^= t;
            s[3] = rotate(s[3], 45);
        }
        EACH(k, 4) *(vu *)&stream->state[k][lane] = s[k];
    }
}
