/* repsim's C interface, reached through a versioned table of functions.
 *
 * Call repsim_import() once in each source file, with the GIL. After that nothing here
 * needs the GIL or touches Python. Nothing is linked against repsim.
 *
 * A handle copies the arrays that it is made from and never changes, so threads may
 * share it. A bit generator may not be shared. Functions that return int return one
 * of the codes below. Later releases only append to the table.
 */
#ifndef REPSIM_H
#define REPSIM_H

#include <Python.h>
#include <stdint.h>

#ifndef REPSIM_API_VERSION
#define REPSIM_API_VERSION 1
#endif

enum {
    REPSIM_OK = 0,
    REPSIM_INVALID = 1,      /* NULL, NaN, a negative weight, a size out of range... */
    REPSIM_NO_MEMORY = 2,
    REPSIM_NOT_CONVERGED = 3 /* the outputs hold the best that was found */
};

enum { REPSIM_PDF = 0, REPSIM_LOGPDF = 1, REPSIM_CDF = 2, REPSIM_SF = 3 };

typedef struct repsim_sampler repsim_sampler;
typedef struct repsim_encoder repsim_encoder;
typedef struct repsim_kde repsim_kde;
typedef double (*repsim_density)(double x, void *context);

typedef struct {
    int version;
    const char *(*error_message)(int code);

    /* Draws among n weighted points, n <= 2^30. NULL weights are equal. `bitgen` is a
     * NumPy bitgen_t *, from a bit generator's capsule. */
    int (*sampler_create)(const double *points, const double *weights, int64_t n, repsim_sampler **out);
    void (*sampler_free)(repsim_sampler *sampler);
    /* One draw, which takes 64 bits from the generator. */
    double (*sampler_draw)(const repsim_sampler *sampler, void *bitgen);
    /* The draw for a uniform of your own; NaN unless 0 <= u <= 1. */
    double (*sampler_draw_uniform)(const repsim_sampler *sampler, double u);
    /* The same draws as Discrete.sample, from 128 bits of the generator. */
    int (*sampler_fill)(const repsim_sampler *sampler, void *bitgen, double *out, int64_t n);
    int (*sampler_fill_uniform)(const repsim_sampler *sampler, const double *u, double *out, int64_t n);

    /* The Lloyd-Max points of the standard normal, n <= 10^7, their weights and error. */
    int (*lloyd_normal)(int64_t n, double *points, double *weights, double *mse);
    /* The same for a density on a finite range. It need not be normalised. Peaks must
     * be wider than 1e-4 of the range. Unless it is log-concave, the optimum is local. */
    int (*lloyd_density)(repsim_density pdf, void *context, double low, double high, int64_t n, double *points, double *weights, double *mse);

    /* The nearest of n strictly increasing points; a tie goes to the lower. */
    int (*encoder_create)(const double *points, int64_t n, repsim_encoder **out);
    void (*encoder_free)(repsim_encoder *encoder);
    /* -1 for NaN. */
    int64_t (*encode)(const repsim_encoder *encoder, double x);
    int (*encode_array)(const repsim_encoder *encoder, const double *x, uint32_t *codes, int64_t n);

    /* A one-dimensional Gaussian KDE, summed directly. `quantity` is REPSIM_PDF etc. */
    int (*kde_create)(const double *x, const double *weights, int64_t n, double bandwidth, repsim_kde **out);
    void (*kde_free)(repsim_kde *kde);
    /* NaN for NaN, or for an unknown quantity. */
    double (*kde_value)(const repsim_kde *kde, int quantity, double x);
    int (*kde_evaluate)(const repsim_kde *kde, int quantity, const double *x, double *out, int64_t n);
} repsim_api;

static const repsim_api *repsim;

/* Returns 0, or -1 with a Python exception set. */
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

#endif
