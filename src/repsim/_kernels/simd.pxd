# The vector loops of _simd/, as Cython sees them.
from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "polynomials.h" nogil:
    const double GAUSS_NODES[10]
    const double GAUSS_WEIGHTS[10]


cdef extern from "simd.h" nogil:
    enum:
        RS_LANES
        RS_TILE
        RS_CHUNK
        RS_FEW
        RS_LARGE
    const uint64_t RS_GOLDEN

    ctypedef struct rs_stream:
        uint64_t state[4][8]
        uint64_t tie_key
        uint64_t position

    ctypedef struct rs_table:
        int64_t n
        const uint64_t* first
        const uint32_t* guide
        int shift
        uint32_t high[64]

    ctypedef struct rs_locator:
        const double* edges
        const double* guide
        double origin
        double scale
        double last_slot
        double centre
        double knee

    ctypedef struct rs_loops:
        const char* name
        void words(rs_stream*, uint64_t*, int64_t) noexcept nogil
        void draw(
            rs_stream*, const rs_table*, uint32_t*, int64_t, const double*
        ) noexcept nogil
        void take(
            const double*, int64_t, const uint32_t*, double*, int64_t
        ) noexcept nogil
        int locate(const rs_locator*, const double*, uint32_t*, int64_t) noexcept nogil
        void power_sums(
            const double*, int64_t, const double*, double, int, double*
        ) noexcept nogil
        double gauss_sum(
            const double*, const double*, int64_t, double, double, double
        ) noexcept nogil
        double tail_sum(
            const double*, const double*, int64_t, double, double
        ) noexcept nogil
        double gauss_sum_nd(
            const double*, const double*, int64_t, int64_t, const double*, double
        ) noexcept nogil
        void place(const double*, int64_t, double, double*, double*) noexcept nogil
        void add_moments(
            const double*, const double*, const uint32_t*, int64_t, double*
        ) noexcept nogil
        void translate(
            const double*, const double*, int64_t, double, const double*, double*
        ) noexcept nogil
        void normals(rs_stream*, double*, int64_t) noexcept nogil
        void uniforms(rs_stream*, double*, int64_t) noexcept nogil
        void quantiles(
            const double*, const uint32_t*, const double*, double*, int64_t
        ) noexcept nogil
        int64_t split(double*, int64_t, double, double*, int64_t*) noexcept nogil
        int64_t keep_between(
            const double*, int64_t, double, double, double*, int64_t*
        ) noexcept nogil
        void widen_range(const double*, int64_t, double*) noexcept nogil
        void sort_few(double*, int64_t) noexcept nogil
        void sort_columns(double*, int64_t) noexcept nogil
        void nearest(
            const double*, int64_t, int64_t, const double*, int64_t, double*, double*
        ) noexcept nogil
        double distance_sum(
            const double*, const double*, int64_t, int64_t, const double*, double*
        ) noexcept nogil
        double pull_sum(const double*, const double*, int64_t, double) noexcept nogil
        void add_distances(
            const double*, int64_t, int64_t, const double*, double, double*
        ) noexcept nogil

    const rs_loops* rs_simd
    const rs_loops* rs_level(int rank)
    double rs_stretch(const rs_locator* locator, double x)
    uint32_t rs_cell_in_slot(const rs_locator* locator, uint32_t slot, double x)
    void* rs_aligned(void* buffer)
    uint64_t rs_mix(uint64_t z)
    int64_t rs_draw_one(const rs_table* table, uint64_t u)
