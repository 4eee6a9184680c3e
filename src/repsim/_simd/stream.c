/* Random words, and uniform, exponential and normal draws from a stream. */
#include "stream.h"
#include "vec_math.h"
#include "xoshiro.h"

void RS_LOOP(rs_random_words)(rs_stream *stream, uint64_t *out, int64_t count)
{
    random_words(stream, out, count);
}

/* for (i = 0; i < count; i++)
 *     out[i] = open_uniform(word i of the stream);
 */
void RS_LOOP(rs_uniforms)(rs_stream *stream, double *out, int64_t count)
{
    _Alignas(RS_CACHE_LINE) uint64_t buffer[RS_CHUNK];
    random_words(stream, buffer, count);
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_store(out + i, open_uniform(vec_load_u64(buffer + i)));
    }
}

/* for (i = 0; i < count; i++)
 *     out[i] = -log(open_uniform(word i of the stream));
 */
void RS_LOOP(rs_exponentials)(rs_stream *stream, double *out, int64_t count)
{
    _Alignas(RS_CACHE_LINE) uint64_t buffer[RS_CHUNK];
    random_words(stream, buffer, count);
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_store(out + i, -vec_log(open_uniform(vec_load_u64(buffer + i))));
    }
}

/* Standard normal draws by the Box-Muller transform.
 *
 * If u is uniform on (0, 1) and theta is a uniform angle, then with r = sqrt(-2 log u),
 *
 *     r cos(theta)   and   r sin(theta)
 *
 * are independent standard normals. The method never rejects, so all lanes keep in step. No
 * operation is fused, so that a seed gives the same draws at every CPU level.
 */
typedef struct {
    vec_f64 x;
    vec_f64 y;
} normal_pair;

/* Return two normal draws in each lane, made from two random words. */
INLINE normal_pair box_muller(vec_u64 radius_word, vec_u64 angle_word)
{
    vec_f64 radius = vec_sqrt(-2 * vec_log(open_uniform(radius_word)));

    /* An angle within pi / 4 of zero needs only short polynomials. It gives a point in the
     * right-hand quarter of the plane. */
    vec_f64 angle = (open_uniform(angle_word) - 0.5) * M_PI_2;
    vec_f64 square = angle * angle;
    vec_f64 x = radius * vec_polynomial(COSINE_POLY, LENGTH_OF(COSINE_POLY), square);
    vec_f64 y = radius * angle * vec_polynomial(SINE_POLY, LENGTH_OF(SINE_POLY), square);

    /* Two bits that the uniform did not use reflect the point into one of the four quarters:
     * bit 0 of the word negates x, and then bit 1 swaps x and y. */
    vec_u64 x_bits = (vec_u64)x ^ (angle_word << 63);
    vec_u64 y_bits = (vec_u64)y;
    vec_u64 ones_if_swapped = -((angle_word >> 1) & 1);
    vec_u64 difference = (x_bits ^ y_bits) & ones_if_swapped;
    return (normal_pair){
        .x = (vec_f64)(x_bits ^ difference),
        .y = (vec_f64)(y_bits ^ difference),
    };
}

/* In each run of RS_TILE values, words i and i + RS_TILE / 2 of the stream become the draws
 * at those two places. That pairing does not depend on the width of a vector. */
void RS_LOOP(rs_normals)(rs_stream *stream, double *out, int64_t count)
{
    enum { HALF_TILE = RS_TILE / 2 };
    _Alignas(RS_CACHE_LINE) uint64_t buffer[RS_CHUNK];
    random_words(stream, buffer, ROUND_UP(count, RS_TILE));
    for (int64_t start = 0; start < count; start += RS_TILE) {
        for (int64_t i = start; i < start + HALF_TILE; i += VEC_LANES) {
            vec_u64 angle_word = vec_load_u64(buffer + i + HALF_TILE);
            vec_u64 radius_word = vec_load_u64(buffer + i);
            normal_pair pair = box_muller(radius_word, angle_word);
            vec_store(out + i, pair.x);
            vec_store(out + i + HALF_TILE, pair.y);
        }
    }
}
