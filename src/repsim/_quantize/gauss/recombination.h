/* Sums of weighted monomials, from which recombination chooses its rows.
 *
 * Each sum is kept as RS_MAX_VECTOR_LANES partial sums whatever the width of a vector, so
 * every CPU level gives the same bits.
 */
#ifndef RS_RECOMBINATION_H
#define RS_RECOMBINATION_H
#include "_simd/simd.h"

/* The rows whose monomials are formed at a time. Those of degree 3 in five variables
 * then take 28 KiB, and stay in the L1 cache. */
enum { RS_MONOMIAL_ROWS = 64 };

/* Monomial 0 is the constant, and each later one is an earlier one times a variable. */
typedef struct {
    int64_t count;
    const int64_t *parents;
    const int64_t *variables;
} rs_monomials;

/* Add the weighted monomials of at most RS_MONOMIAL_ROWS rows to sums, which holds
 * RS_MAX_VECTOR_LANES partial sums for each. Variable j starts at columns[j * column_length].
 * values is scratch space, RS_MONOMIAL_ROWS for each monomial. */
RS_DECLARE_LOOP(void, rs_add_monomials,
                (const rs_monomials *monomials, const double *columns, int64_t column_length,
                 const double *weights, int64_t count, double *values, double *sums));

#endif
