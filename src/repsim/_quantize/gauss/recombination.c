/* The loop of recombination.h. */
#include "recombination.h"
#include "_simd/vec.h"

/* for (i = 0; i < count; i++) {
 *     values[i] = (parent ? parent[i] : 1) * factor[i];
 *     sums[i % RS_MAX_VECTOR_LANES] += values[i];
 * }
 */
INLINE void add_products(const double *parent, const double *factor, int64_t count,
                         double *values, double *sums)
{
    for (int lane = 0; lane < RS_MAX_VECTOR_LANES; lane += VEC_LANES) {
        vec_f64 total = vec_splat(0);
        for (int64_t i = lane; i < count; i += RS_MAX_VECTOR_LANES) {
            vec_f64 product = vec_load_up_to(factor + i, count - i);
            if (parent) {
                product *= vec_load(parent + i);
            }
            vec_store(values + i, product);
            total += product;
        }
        vec_store(sums + lane, vec_load(sums + lane) + total);
    }
}

/* add_monomials for a count that may be a constant, which lets the compiler unroll it. */
INLINE void add_monomials_of_rows(rs_monomials monomials, const double *columns,
                                  int64_t column_length, const double *weights, int64_t count,
                                  double *values, double *sums)
{
    add_products(0, weights, count, values, sums);
    for (int64_t m = 1; m < monomials.count; m++) {
        const double *parent = &values[monomials.parents[m] * RS_MONOMIAL_ROWS];
        const double *variable = &columns[monomials.variables[m] * column_length];
        add_products(parent, variable, count, values + m * RS_MONOMIAL_ROWS,
                     sums + m * RS_MAX_VECTOR_LANES);
    }
}

/* for (m = 0; m < monomials->count; m++)
 *     for (i = 0; i < count; i++) {
 *         values[m][i] = m ? values[parents[m]][i] * columns[variables[m]][i] : weights[i];
 *         sums[m][i % RS_MAX_VECTOR_LANES] += values[m][i];
 *     }
 */
void RS_LOOP(rs_add_monomials)(const rs_monomials *monomials, const double *columns,
                               int64_t column_length, const double *weights, int64_t count,
                               double *values, double *sums)
{
    if (count == RS_MONOMIAL_ROWS) {
        add_monomials_of_rows(*monomials, columns, column_length, weights, RS_MONOMIAL_ROWS,
                              values, sums);
    } else {
        add_monomials_of_rows(*monomials, columns, column_length, weights, count, values, sums);
    }
}
