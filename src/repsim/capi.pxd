# repsim's C interface for Cython. include/repsim.h documents each function.
#
# Add repsim.get_include() to the C include path, and call repsim_import() once when the
# module is imported. Then call the functions as repsim.sampler_create(...) and so on,
# with or without the GIL.
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "repsim.h" nogil:
    enum:
        REPSIM_API_VERSION
        # Status codes.
        REPSIM_OK
        REPSIM_INVALID
        REPSIM_NO_MEMORY
        REPSIM_NOT_CONVERGED
        REPSIM_NULL
        REPSIM_BAD_SIZE
        REPSIM_NAN
        REPSIM_INFINITE
        REPSIM_NEGATIVE
        REPSIM_ALL_ZERO
        REPSIM_OUT_OF_RANGE
        REPSIM_NOT_ASCENDING
        REPSIM_WRONG_TYPE
        REPSIM_UNSUPPORTED
        REPSIM_TOO_FEW
        REPSIM_NO_MASS
        # The methods of sample_indices.
        REPSIM_RANDOM
        REPSIM_STRATIFIED
        REPSIM_SYSTEMATIC
        # The quantities of a KDE.
        REPSIM_PDF
        REPSIM_LOGPDF
        REPSIM_CDF
        REPSIM_SF

    # Opaque handles.
    ctypedef struct repsim_sampler
    ctypedef struct repsim_encoder
    ctypedef struct repsim_kde
    ctypedef struct repsim_inverse
    ctypedef struct repsim_conditional
    ctypedef struct repsim_sum_tree
    ctypedef struct repsim_truncated
    ctypedef struct repsim_conditional_law
    ctypedef struct repsim_sketch

    ctypedef struct repsim_rows:
        const void* weights
        int64_t n_rows
        int64_t n_columns
        int64_t row_stride
        int64_t column_stride
        int is_float32
        int is_log

    ctypedef struct repsim_bitgen:
        void* state
        uint64_t (*next_uint64)(void* state) noexcept nogil

    ctypedef double (*repsim_density)(double x, void* context) noexcept nogil

    ctypedef struct repsim_api:
        int version
        const char* (*error_message)(int code) noexcept nogil

        # Draws among weighted points.
        int (*sampler_create)(
            const double* points, const double* weights, int64_t n, repsim_sampler** out
        ) noexcept nogil
        void (*sampler_free)(repsim_sampler* sampler) noexcept nogil
        double (*sampler_draw)(const repsim_sampler* sampler, void* bitgen) noexcept nogil
        double (*sampler_draw_uniform)(const repsim_sampler* sampler, double u) noexcept nogil
        int (*sampler_fill)(
            const repsim_sampler* sampler, void* bitgen, double* out, int64_t n
        ) noexcept nogil
        int (*sampler_fill_uniform)(
            const repsim_sampler* sampler, const double* u, double* out, int64_t n
        ) noexcept nogil

        # Points of least mean squared error.
        int (*lloyd_normal)(
            int64_t n, double* points, double* weights, double* mse
        ) noexcept nogil
        int (*lloyd_density)(
            repsim_density pdf, void* context, double low, double high,
            int64_t n, double* points, double* weights, double* mse,
        ) noexcept nogil

        # The index of the nearest point.
        int (*encoder_create)(
            const double* points, int64_t n, repsim_encoder** out
        ) noexcept nogil
        void (*encoder_free)(repsim_encoder* encoder) noexcept nogil
        int64_t (*encode)(const repsim_encoder* encoder, double x) noexcept nogil
        int (*encode_array)(
            const repsim_encoder* encoder, const double* x, uint32_t* codes, int64_t n
        ) noexcept nogil

        # Gaussian kernel density estimates in one dimension.
        int (*kde_create)(
            const double* x, const double* weights, int64_t n, double bandwidth,
            repsim_kde** out,
        ) noexcept nogil
        void (*kde_free)(repsim_kde* kde) noexcept nogil
        double (*kde_value)(const repsim_kde* kde, int quantity, double x) noexcept nogil
        int (*kde_evaluate)(
            const repsim_kde* kde, int quantity, const double* x, double* out, int64_t n
        ) noexcept nogil

        int (*error_cause)(int code) noexcept nogil

        # Handles for Python objects.
        int (*sampler_from_object)(object points, repsim_sampler** out) noexcept
        int (*encoder_from_object)(object codebook, repsim_encoder** out) noexcept
        int (*kde_from_object)(object kde, repsim_kde** out) noexcept
        int (*inverse_from_object)(object sampler, repsim_inverse** out) noexcept
        int (*bitgen_from_object)(object rng, void** out) noexcept

        # Draws of indices.
        int64_t (*sampler_draw_index)(const repsim_sampler* sampler, void* bitgen) noexcept nogil
        int64_t (*sampler_draw_index_uniform)(
            const repsim_sampler* sampler, double u
        ) noexcept nogil
        int (*sampler_fill_indices)(
            const repsim_sampler* sampler, void* bitgen, int64_t* out, int64_t n
        ) noexcept nogil
        int (*sample_indices)(
            const double* weights, int64_t n, int method, int is_log, void* bitgen,
            int64_t* out, int64_t size,
        ) noexcept nogil

        # Quantiles and draws of a continuous law.
        int (*inverse_create)(
            repsim_density pdf, void* context, double low, double high, repsim_inverse** out
        ) noexcept nogil
        void (*inverse_free)(repsim_inverse* inverse) noexcept nogil
        double (*inverse_ppf)(const repsim_inverse* inverse, double u) noexcept nogil
        int (*inverse_ppf_array)(
            const repsim_inverse* inverse, const double* u, double* out, int64_t n
        ) noexcept nogil
        double (*inverse_draw)(const repsim_inverse* inverse, void* bitgen) noexcept nogil
        int (*inverse_fill)(
            const repsim_inverse* inverse, void* bitgen, double* out, int64_t n
        ) noexcept nogil

        # Draws from each row of a matrix, and without replacement.
        int (*sample_rows)(
            const repsim_rows* rows, int method, int replace, void* bitgen,
            int64_t* out, int64_t size, int64_t* bad_row,
        ) noexcept nogil
        int (*sample_rows_uniform)(
            const repsim_rows* rows, const double* u, int64_t* out, int64_t size, int64_t* bad_row
        ) noexcept nogil
        int (*sample_distinct)(
            const double* weights, int64_t n, int method, int is_log, void* bitgen,
            int64_t* out, int64_t size,
        ) noexcept nogil

        # Keyed uniforms.
        double (*keyed_uniform)(uint64_t id, uint64_t step, uint64_t seed) noexcept nogil
        int (*keyed_uniforms)(
            const uint64_t* ids, uint64_t step, uint64_t seed, double* out, int64_t n
        ) noexcept nogil

        # Draws from rows that are reused.
        int (*conditional_create)(
            const double* weights, const int64_t* starts, const int64_t* columns, int64_t n_rows,
            repsim_conditional** out, int64_t* bad_row,
        ) noexcept nogil
        int (*conditional_from_object)(object sampler, repsim_conditional** out) noexcept
        void (*conditional_free)(repsim_conditional* conditional) noexcept nogil
        int64_t (*conditional_draw_index)(
            const repsim_conditional* conditional, int64_t row, void* bitgen
        ) noexcept nogil
        int64_t (*conditional_draw_index_uniform)(
            const repsim_conditional* conditional, int64_t row, double u
        ) noexcept nogil
        int (*conditional_fill_indices)(
            const repsim_conditional* conditional, const int64_t* rows, void* bitgen,
            int64_t* out, int64_t n,
        ) noexcept nogil

        # Draws from weights that change.
        int (*sum_tree_create)(
            const double* weights, int64_t n, repsim_sum_tree** out
        ) noexcept nogil
        int (*sum_tree_from_object)(object tree, repsim_sum_tree** out) noexcept
        void (*sum_tree_free)(repsim_sum_tree* tree) noexcept nogil
        int (*sum_tree_set)(repsim_sum_tree* tree, int64_t index, double weight) noexcept nogil
        int (*sum_tree_set_array)(
            repsim_sum_tree* tree, const int64_t* indices, const double* weights, int64_t n
        ) noexcept nogil
        double (*sum_tree_get)(const repsim_sum_tree* tree, int64_t index) noexcept nogil
        double (*sum_tree_total)(const repsim_sum_tree* tree) noexcept nogil
        int64_t (*sum_tree_draw_index)(const repsim_sum_tree* tree, void* bitgen) noexcept nogil
        int64_t (*sum_tree_draw_index_uniform)(const repsim_sum_tree* tree, double u) noexcept nogil

        # Quantiles between bounds.
        int (*truncated_from_object)(object sampler, repsim_truncated** out) noexcept
        void (*truncated_free)(repsim_truncated* law) noexcept nogil
        double (*truncated_ppf)(
            const repsim_truncated* law, double u, double low, double high
        ) noexcept nogil
        int (*truncated_ppf_array)(
            const repsim_truncated* law, const double* u, const double* low, const double* high,
            double* out, int64_t n,
        ) noexcept nogil

        # Quantiles of a law that depends on a given value.
        int (*conditional_law_from_object)(object sampler, repsim_conditional_law** out) noexcept
        void (*conditional_law_free)(repsim_conditional_law* law) noexcept nogil
        double (*conditional_law_ppf)(
            const repsim_conditional_law* law, double u, double given
        ) noexcept nogil
        int (*conditional_law_ppf_array)(
            const repsim_conditional_law* law, const double* u, const double* given, double* out,
            int64_t n,
        ) noexcept nogil

        # Counts, with other parameters for each draw.
        double (*poisson_ppf)(double u, double mean) noexcept nogil
        int (*poisson_ppf_array)(
            const double* u, const double* mean, double* out, int64_t n
        ) noexcept nogil
        double (*binomial_ppf)(double u, double trials, double p) noexcept nogil
        int (*binomial_ppf_array)(
            const double* u, const double* trials, const double* p, double* out, int64_t n
        ) noexcept nogil

        # Sketches.
        int (*sketch_create)(int64_t max_bins, repsim_sketch** out) noexcept nogil
        int (*sketch_from_object)(object sketch, repsim_sketch** out) noexcept
        int (*sketch_to_object)(repsim_sketch* sketch, PyObject** out) noexcept nogil
        void (*sketch_free)(repsim_sketch* sketch) noexcept nogil
        int (*sketch_update)(
            repsim_sketch* sketch, const double* x, const double* counts, const double* weights,
            int64_t n,
        ) noexcept nogil
        int (*sketch_merge)(repsim_sketch* sketch, repsim_sketch* other) noexcept nogil

    const repsim_api* repsim  # NULL until repsim_import() has succeeded


cdef extern from "repsim.h":
    int repsim_import() except -1
