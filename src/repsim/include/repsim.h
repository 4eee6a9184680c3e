/* repsim's C interface, reached through a versioned table of functions.
 *
 * Add repsim.get_include() to the include path, and include this file before any standard
 * header, as Python.h asks. Call repsim_import() once, with the GIL, and then call the
 * functions as repsim->sampler_create(...) and so on, from any source file of the same module
 * or program. None of them needs the GIL.
 *
 * repsim itself is never linked, but Python must be running. A program of your own has to
 * link to Python and start it. That takes about as long as python -c "import repsim", and no
 * Python runs afterwards. For code that runs without Python, see repsim.to_source.
 *
 * A function that returns int returns one of the status codes below. A *_create or
 * *_from_object function writes a handle to *out only if it returns REPSIM_OK. Release the
 * handle with the matching *_free function, which also accepts NULL.
 *
 * A handle copies what it is made from, and threads may share it. They must not share a bit
 * generator, whose lock is not taken here, nor a sum tree that one of them updates.
 *
 * The *_fill and sample_* functions give the draws that Python gives for the same generator. For
 * many draws, they are several times as fast as one call for each.
 *
 * Later releases only append to the table, so a compiled module keeps working with them. One that
 * was built against a newer table than the installed one gets an ImportError that says so.
 */
#ifndef REPSIM_H
#define REPSIM_H

#include <Python.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The least version of the table that repsim_import() accepts. */
#ifndef REPSIM_API_VERSION
#define REPSIM_API_VERSION 5
#endif

/* Status codes. */
enum {
    REPSIM_OK = 0,
    /* The functions of version 1 return this for any bad argument. error_cause says which. */
    REPSIM_INVALID = 1,
    REPSIM_NO_MEMORY = 2,
    REPSIM_NOT_CONVERGED = 3,  /* any output arrays hold the best that was found */
    REPSIM_NULL = 4,           /* a pointer is NULL */
    REPSIM_BAD_SIZE = 5,       /* a count is too small, or past its limit */
    REPSIM_NAN = 6,
    REPSIM_INFINITE = 7,
    REPSIM_NEGATIVE = 8,       /* a weight or a density is */
    REPSIM_ALL_ZERO = 9,       /* the weights are, or the density */
    REPSIM_OUT_OF_RANGE = 10,  /* a uniform, an index, a parameter, a given value, a bandwidth,
                                * a range, a density's mass or an option is */
    REPSIM_NOT_ASCENDING = 11, /* a codebook's points are not, or a sparse matrix's indices */
    REPSIM_WRONG_TYPE = 12,    /* a Python object is of another class */
    REPSIM_UNSUPPORTED = 13,   /* it is of a kind that this handle cannot hold */
    REPSIM_TOO_FEW = 14,       /* positive weights, for so many draws without replacement */
    REPSIM_NO_MASS = 15        /* between two bounds, or too little for the law to be known there */
};

/* The methods of sample_indices. */
enum { REPSIM_RANDOM = 0, REPSIM_STRATIFIED = 1, REPSIM_SYSTEMATIC = 2 };

/* The quantities of a KDE. SF is the survival function, 1 - CDF. */
enum { REPSIM_PDF = 0, REPSIM_LOGPDF = 1, REPSIM_CDF = 2, REPSIM_SF = 3 };

/* Opaque handles. */
typedef struct repsim_sampler repsim_sampler;
typedef struct repsim_encoder repsim_encoder;
typedef struct repsim_kde repsim_kde;
typedef struct repsim_inverse repsim_inverse;
typedef struct repsim_conditional repsim_conditional;
typedef struct repsim_sum_tree repsim_sum_tree;
typedef struct repsim_truncated repsim_truncated;
typedef struct repsim_conditional_law repsim_conditional_law;
typedef struct repsim_sketch repsim_sketch;

/* A matrix of weights, which is read where it lies. Weight j of row i is
 * weights[i * row_stride + j * column_stride], so the strides count elements. */
typedef struct {
    const void *weights; /* double, or float if is_float32 is not 0 */
    int64_t n_rows;
    int64_t n_columns; /* from 1 to 2^30 */
    int64_t row_stride;
    int64_t column_stride;
    int is_float32;
    int is_log; /* not 0 if they are logarithms */
} repsim_rows;

/* A source of random bits. Each `bitgen` argument points to one of these, which may hold a
 * generator of your own, or to NumPy's bitgen_t, which begins with the same two fields.
 * All 64 bits must be random, so a generator of 32 has to join two of its outputs.
 * With one alone, every draw would come from the far lower tail. */
typedef uint64_t (*repsim_next_uint64)(void *state);
typedef struct {
    void *state;
    repsim_next_uint64 next_uint64;
} repsim_bitgen;

/* A density for lloyd_density and inverse_create, which pass their `context` on unchanged. */
typedef double (*repsim_density)(double x, void *context);

typedef struct {
    int version; /* REPSIM_API_VERSION of the installed repsim */
    /* A static string that describes a status code. */
    const char *(*error_message)(int code);

    /* A sampler draws among n finite points, 1 <= n <= 2^30. The weights are finite, not
     * negative and not all zero, and need not sum to 1. NULL weights are equal. */
    int (*sampler_create)(const double *points, const double *weights, int64_t n, repsim_sampler **out);
    void (*sampler_free)(repsim_sampler *sampler);
    /* One draw, which takes 64 bits from the generator. NaN if an argument is NULL. */
    double (*sampler_draw)(const repsim_sampler *sampler, void *bitgen);
    /* The draw for a uniform of your own, by inverting the weights in the points' given order.
     * Discrete.ppf and to_source sort the points, so they give the same law, but the same draw for
     * one u only if the points ascend. NaN unless 0 <= u <= 1. */
    double (*sampler_draw_uniform)(const repsim_sampler *sampler, double u);
    /* Writes n draws, those of Discrete.sample. It takes 128 bits from the generator. */
    int (*sampler_fill)(const repsim_sampler *sampler, void *bitgen, double *out, int64_t n);
    /* Writes sampler_draw_uniform of n uniforms, and fails at one outside [0, 1]. */
    int (*sampler_fill_uniform)(const repsim_sampler *sampler, const double *u, double *out, int64_t n);

    /* Writes the n Lloyd-Max points of the standard normal, 1 <= n <= 10^7, in ascending
     * order, with their n weights, and their mean squared error to *mse. */
    int (*lloyd_normal)(int64_t n, double *points, double *weights, double *mse);
    /* The same for a density on the finite range from low to high. It need not be
     * normalised, but its values must be finite and not negative, and its mass from 1e-250 to
     * 1e250. A peak narrower than 1e-4 of the range may be missed. Unless the density is
     * log-concave, the optimum may be only a local one. REPSIM_NOT_CONVERGED also reports a
     * density that could not be integrated to a relative error of 1e-8. */
    int (*lloyd_density)(repsim_density pdf, void *context, double low, double high, int64_t n, double *points, double *weights, double *mse);

    /* An encoder finds the nearest of n finite, strictly increasing points,
     * 1 <= n <= 2^30. A tie goes to the lower point. */
    int (*encoder_create)(const double *points, int64_t n, repsim_encoder **out);
    void (*encoder_free)(repsim_encoder *encoder);
    /* The index of the point nearest to x, from 0. It is -1 if x is NaN. */
    int64_t (*encode)(const repsim_encoder *encoder, double x);
    /* Writes the indices for n values, and fails if one of the values is NaN. */
    int (*encode_array)(const repsim_encoder *encoder, const double *x, uint32_t *codes, int64_t n);

    /* A Gaussian kernel density estimate in one dimension. x, weights and n are as for a
     * sampler, and the bandwidth is the kernel's standard deviation. The kernels are
     * summed directly, so each value costs O(n). */
    int (*kde_create)(const double *x, const double *weights, int64_t n, double bandwidth, repsim_kde **out);
    void (*kde_free)(repsim_kde *kde);
    /* The `quantity` at x: REPSIM_PDF, REPSIM_LOGPDF, REPSIM_CDF or REPSIM_SF. It is NaN
     * if x is NaN, or if the quantity is unknown. */
    double (*kde_value)(const repsim_kde *kde, int quantity, double x);
    /* Writes kde_value of n values, and fails at the first result that is NaN. */
    int (*kde_evaluate)(const repsim_kde *kde, int quantity, const double *x, double *out, int64_t n);

    /* ---- Version 2 ---- */

    /* For REPSIM_INVALID, the code of what was wrong in this thread's latest call that returned
     * it. Any other code is returned as it is. */
    int (*error_cause)(int code);

    /* Handles for a Discrete or Quantizer, a Quantizer, a KDE, and an InverseSampler. They take
     * the GIL for themselves, set no Python exception, and keep no reference to the object.
     * A sampler of points in several dimensions draws only indices. REPSIM_UNSUPPORTED is the
     * result for a codebook or a KDE of several dimensions; for a KDE with bounds, a period or
     * scales; and for an InverseSampler with array parameters, or of a discrete law that is too
     * wide to list and is neither Poisson nor binomial. */
    int (*sampler_from_object)(PyObject *points, repsim_sampler **out);
    int (*encoder_from_object)(PyObject *codebook, repsim_encoder **out);
    int (*kde_from_object)(PyObject *kde, repsim_kde **out);
    int (*inverse_from_object)(PyObject *sampler, repsim_inverse **out);
    /* The bitgen of a numpy.random.Generator or BitGenerator. It is no copy, so keep the object
     * alive, and do not free it. */
    int (*bitgen_from_object)(PyObject *rng, void **out);

    /* The position, from 0, of the point that sampler_draw, sampler_draw_uniform or sampler_fill
     * would give. The first two return -1 for a bad argument. */
    int64_t (*sampler_draw_index)(const repsim_sampler *sampler, void *bitgen);
    int64_t (*sampler_draw_index_uniform)(const repsim_sampler *sampler, double u);
    int (*sampler_fill_indices)(const repsim_sampler *sampler, void *bitgen, int64_t *out, int64_t n);

    /* Writes the `size` indices that repsim.sample_indices would draw from n weights,
     * 1 <= n <= 2^30, or from their logarithms if is_log is not 0. `out` must not overlap them.
     * It takes 128 bits from the generator. A bad argument changes neither that nor `out`. */
    int (*sample_indices)(const double *weights, int64_t n, int method, int is_log, void *bitgen, int64_t *out, int64_t size);

    /* An inverse is the quantile function of a law. This one is for a density on the
     * terms of lloyd_density. It gives REPSIM_NOT_CONVERGED, and no handle, if the density
     * cannot be integrated well enough for |cdf(ppf(u)) - u| <= 1e-10. That is so at most
     * poles, which an InverseSampler copes with. */
    int (*inverse_create)(repsim_density pdf, void *context, double low, double high, repsim_inverse **out);
    void (*inverse_free)(repsim_inverse *inverse);
    /* The quantile at u, as InverseSampler.ppf gives it. At 0 and 1 that is an end of the
     * support, which may be infinite. NaN unless 0 <= u <= 1. */
    double (*inverse_ppf)(const repsim_inverse *inverse, double u);
    /* Writes inverse_ppf of n levels, and fails at one outside [0, 1]. `out` may be u itself. */
    int (*inverse_ppf_array)(const repsim_inverse *inverse, const double *u, double *out, int64_t n);
    /* One draw, which is finite and takes 64 bits from the generator. NaN if an argument is NULL. */
    double (*inverse_draw)(const repsim_inverse *inverse, void *bitgen);
    /* Writes n draws, those of InverseSampler.sample. It takes 128 bits from the generator. */
    int (*inverse_fill)(const repsim_inverse *inverse, void *bitgen, double *out, int64_t n);

    /* ---- Version 3. No function allocates memory for a single draw. ---- */

    /* Writes `size` draws for each row in turn: those of repsim.sample_indices with an axis. With
     * replace = 0 the draws of a row are distinct, and the method is not REPSIM_STRATIFIED. It takes
     * 128 bits from the generator. At a bad row it stops with `out` partly written, and writes
     * that row's number to *bad_row, unless that is NULL. */
    int (*sample_rows)(const repsim_rows *rows, int method, int replace, void *bitgen, int64_t *out, int64_t size, int64_t *bad_row);
    /* The same for n_rows * size uniforms of your own, from 0 to 1. Each gives the first positive
     * weight at which its row's CDF reaches it. */
    int (*sample_rows_uniform)(const repsim_rows *rows, const double *u, int64_t *out, int64_t size, int64_t *bad_row);
    /* As sample_indices, but without replacement, by REPSIM_RANDOM or REPSIM_SYSTEMATIC. */
    int (*sample_distinct)(const double *weights, int64_t n, int method, int is_log, void *bitgen, int64_t *out, int64_t size);

    /* The number in (0, 1) that repsim.keyed_uniforms gives, and those for n ids. */
    double (*keyed_uniform)(uint64_t id, uint64_t step, uint64_t seed);
    int (*keyed_uniforms)(const uint64_t *ids, uint64_t step, uint64_t seed, double *out, int64_t n);

    /* A conditional is given a row of a matrix, and draws a column. The matrix is in the CSR
     * format: row i has the weights from starts[i] up to starts[i + 1], in those strictly
     * increasing columns. With NULL columns, they are in the columns from 0 on. Rows, columns
     * and positive weights are each at most 2^30. bad_row is as for sample_rows. */
    int (*conditional_create)(const double *weights, const int64_t *starts, const int64_t *columns, int64_t n_rows, repsim_conditional **out, int64_t *bad_row);
    int (*conditional_from_object)(PyObject *sampler, repsim_conditional **out);
    void (*conditional_free)(repsim_conditional *conditional);
    /* One column, for 64 bits from the generator, or as ConditionalSampler.ppf gives it. They
     * return -1 for a bad argument. */
    int64_t (*conditional_draw_index)(const repsim_conditional *conditional, int64_t row, void *bitgen);
    int64_t (*conditional_draw_index_uniform)(const repsim_conditional *conditional, int64_t row, double u);
    /* Writes the columns that ConditionalSampler.sample draws for n rows, or nothing if one is
     * out of range. It takes 128 bits from the generator. `out` may be `rows` itself. */
    int (*conditional_fill_indices)(const repsim_conditional *conditional, const int64_t *rows, void *bitgen, int64_t *out, int64_t n);

    /* A sum tree has n weights that change, 1 <= n <= 2^30. They are not negative, may all be
     * zero, and have a finite total. That from a SumTree is a copy, which changes on its own. */
    int (*sum_tree_create)(const double *weights, int64_t n, repsim_sum_tree **out);
    int (*sum_tree_from_object)(PyObject *tree, repsim_sum_tree **out);
    void (*sum_tree_free)(repsim_sum_tree *tree);
    /* Change one weight, or n in order. A call that fails changes nothing. */
    int (*sum_tree_set)(repsim_sum_tree *tree, int64_t index, double weight);
    int (*sum_tree_set_array)(repsim_sum_tree *tree, const int64_t *indices, const double *weights, int64_t n);
    /* One weight, and their sum. NaN for a bad argument. */
    double (*sum_tree_get)(const repsim_sum_tree *tree, int64_t index);
    double (*sum_tree_total)(const repsim_sum_tree *tree);
    /* One position, for 64 bits from the generator or for a uniform from 0 to 1. They return -1
     * for a bad argument, and if the total is zero. */
    int64_t (*sum_tree_draw_index)(const repsim_sum_tree *tree, void *bitgen);
    int64_t (*sum_tree_draw_index_uniform)(const repsim_sum_tree *tree, double u);

    /* ---- Version 4. For a bad argument, a function of one draw returns NaN. One of n draws stops
     * there and returns the cause. Its `out` may be any of its arrays. ---- */

    /* The quantile at u of an InverseSampler's law between two bounds, as its ppf gives it with
     * `low` and `high`. A bound may be infinite. If low is above high, the cause is REPSIM_NO_MASS. */
    int (*truncated_from_object)(PyObject *sampler, repsim_truncated **out);
    void (*truncated_free)(repsim_truncated *law);
    double (*truncated_ppf)(const repsim_truncated *law, double u, double low, double high);
    int (*truncated_ppf_array)(const repsim_truncated *law, const double *u, const double *low, const double *high, double *out, int64_t n);

    /* The quantile at u of a ConditionalSampler of laws, as its ppf gives it. `given` is within the
     * range of its `at`, or else the number of a law. */
    int (*conditional_law_from_object)(PyObject *sampler, repsim_conditional_law **out);
    void (*conditional_law_free)(repsim_conditional_law *law);
    double (*conditional_law_ppf)(const repsim_conditional_law *law, double u, double given);
    int (*conditional_law_ppf_array)(const repsim_conditional_law *law, const double *u, const double *given, double *out, int64_t n);

    /* The least count at which the CDF reaches u, as repsim.poisson_ppf and repsim.binomial_ppf
     * give it. The mean, and the whole number of trials, are from 0 to 1e15. */
    double (*poisson_ppf)(double u, double mean);
    int (*poisson_ppf_array)(const double *u, const double *mean, double *out, int64_t n);
    double (*binomial_ppf)(double u, double trials, double p);
    int (*binomial_ppf_array)(const double *u, const double *trials, const double *p, double *out, int64_t n);

    /* ---- Version 5 ---- */

    /* A sketch of one variable, as repsim.Sketch, for 16 <= max_bins <= 2^24. Each call locks it,
     * so threads may update the same one, but one for each is faster. That from a Sketch is a
     * copy, which changes on its own. sketch_to_object writes a new reference to a Sketch that is
     * a copy too. */
    int (*sketch_create)(int64_t max_bins, repsim_sketch **out);
    int (*sketch_from_object)(PyObject *sketch, repsim_sketch **out);
    int (*sketch_to_object)(repsim_sketch *sketch, PyObject **out);
    void (*sketch_free)(repsim_sketch *sketch);
    /* Adds n finite values. NULL counts or weights are ones. Counts are whole and total under
     * 2^53, and weights are at most 1e100. A call that fails changes nothing. */
    int (*sketch_update)(repsim_sketch *sketch, const double *x, const double *counts, const double *weights, int64_t n);
    /* Adds all that `other` has. If its max_bins is less, the cause is REPSIM_UNSUPPORTED. */
    int (*sketch_merge)(repsim_sketch *sketch, repsim_sketch *other);
} repsim_api;

/* The table, which repsim_import() sets. Every source file defines this pointer, and the
 * linker keeps one for each module or program. With a compiler other than GCC, Clang, MSVC and
 * those that imitate them, each file has its own, and must call repsim_import(). */
#if defined(_WIN32)
__declspec(selectany) const repsim_api *repsim = NULL;
#elif defined(__GNUC__)
__attribute__((weak, visibility("hidden"))) const repsim_api *repsim = NULL;
#else
static const repsim_api *repsim = NULL;
#endif

/* Imports repsim and finds its table. Returns 0, or -1 with a Python exception set. */
static inline int repsim_import(void)
{
    const repsim_api *table = (const repsim_api *)PyCapsule_Import("repsim._core._C_API", 0);
    if (!table)
        return -1;
    if (table->version < REPSIM_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "this module was built for version %d of repsim's C interface, and the "
                     "installed repsim has version %d; upgrade repsim or rebuild the module",
                     REPSIM_API_VERSION, table->version);
        return -1;
    }
    repsim = table;
    return 0;
}

#ifdef __cplusplus
}
#endif
#endif
