# The vector loops of _simd/, as Cython sees them.
#
# A kernel calls a loop through the table of the CPU level in use: rs_simd.take(...).
# No loop checks its arguments, and no array needs special alignment. The comments here
# give what a caller must provide. _simd/simd.h has the full contracts, and the two files
# must change together.
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t


cdef extern from "polynomials.h" nogil:
    # The Gauss-Legendre rule on [0, 1].
    enum:
        GAUSS_NODE_COUNT
    const double GAUSS_NODES[GAUSS_NODE_COUNT]
    const double GAUSS_WEIGHTS[GAUSS_NODE_COUNT]


cdef extern from "simd.h" nogil:
    # _simd/sizes.h gives the values of these, and the reasons for them.
    enum:
        RS_MAX_VECTOR_LANES  # doubles in the widest vector of any level
        RS_CACHE_LINE  # bytes in a cache line
        RS_GENERATORS  # generators in a random stream
        RS_TILE  # columns in a tile; draws are made in multiples of this
        RS_CHUNK  # most values in one call of a buffered loop
        RS_INVERSION_RUN
        RS_FEW  # doubles that fit in registers; tables and points are padded to this
        RS_LARGE_TABLE  # points whose tables outgrow the L2 cache
        RS_MONOMIAL_ROWS  # rows whose monomials are formed at a time
        RS_MOMENTS  # moments of a box in the fast Gauss transform

    # ---- Random streams; see _simd/stream.h ----

    enum:
        RS_STATE_WORDS  # 64-bit words in the state of xoshiro256++

    ctypedef struct rs_stream:
        uint64_t state[RS_STATE_WORDS][RS_GENERATORS]  # a column for each generator
        uint64_t tie_key  # hashed with the position, gives a draw's lower 32 bits
        uint64_t position  # discrete draws made so far

    # The increment and the output function of SplitMix64. rs_splitmix_hash also serves as a hash.
    const uint64_t RS_SPLITMIX_INCREMENT
    uint64_t rs_splitmix_hash(uint64_t z)

    # ---- Guide tables for discrete draws; see _simd/draw_table.h ----

    const uint32_t RS_CROWDED_BIT  # set in the entry of a slot with several thresholds
    enum:
        RS_TREE_LEVELS  # steps of a binary search among RS_FEW points
        RS_BUCKET_LENGTH  # thresholds that a bucket can hold

    ctypedef struct rs_bucket:
        int16_t offsets[RS_BUCKET_LENGTH]
        uint32_t least_draw

    ctypedef struct rs_draw_table:
        int64_t n
        const uint64_t* first  # the least uniform of each draw; NULL for equal weights
        const uint32_t* guide  # an entry for each slot
        const rs_bucket* buckets  # or, in a large table, a bucket for each
        int shift  # bits of a uniform's upper half that lie below its slot number
        uint32_t high[2 * RS_FEW]  # upper halves of first[1:], and then all ones
        int16_t tree[RS_FEW]  # their top 16 bits, in the order of a binary search

    # Return the top 16 of the bits that place a uniform's upper half in its slot, less 2^15.
    int16_t rs_bucket_offset(uint32_t upper_half, int shift)

    # Return floor(n u / 2^64), for n below 2^32.
    int64_t rs_scale_uniform(uint64_t n, uint64_t u)

    # Return the index that the 64-bit uniform u draws.
    int64_t rs_draw_one(const rs_draw_table* table, uint64_t u)

    # ---- Guide tables for the cell of a value; see _simd/locator.h ----

    # The positions of the values that the guide holds for a slot, and their number.
    enum:
        RS_SLOT_EDGE
        RS_SLOT_EDGES_BEFORE
        RS_SLOT_LENGTH

    ctypedef struct rs_locator:
        const double* edges  # ascending, and followed by +inf
        const double* guide
        # A slot is (position - origin) * scale, clipped to [0, last_slot] and rounded down.
        double origin
        double scale
        double last_slot
        # The position of x is rs_stretch(x), or x itself if knee is 0.
        double centre
        double knee

    # Return a rough signed logarithm of x - centre, which never falls as x rises.
    double rs_stretch(const rs_locator* locator, double x)

    # Return the number of edges below x, which must lie in the given slot.
    uint32_t rs_cell_in_slot(const rs_locator* locator, uint32_t slot, double x)

    # ---- Quintic pieces of a quantile function; see _simd/piece.h ----

    # The positions in a piece's row, and their number.
    enum:
        PIECE_U0
        PIECE_INVERSE_MASS
        PIECE_X0
        PIECE_C1
        PIECE_LENGTH

    const double T_SPACING  # the step in a piece's own variable, which runs from 0 to 1

    # Return the quantile at the level u, from the row of its piece.
    double rs_evaluate_piece(const double* piece, double u)

    # ---- Lattices for sums of kernels; see _simd/lattice.h ----

    enum:
        RS_MAX_AXES
        RS_NARROW_WINDOW  # nodes along each axis
        RS_WIDE_WINDOW
        RS_NARROW_WINDOW_TERMS  # coefficients for each node
        RS_WIDE_WINDOW_TERMS
        RS_LATTICE_STEP  # each length of a lattice is a multiple of this
        RS_CONVOLVED_COLUMNS

    ctypedef struct rs_affine_map:
        int64_t d
        double origin[RS_MAX_AXES]
        double matrix[RS_MAX_AXES][RS_MAX_AXES]  # lower triangular

    ctypedef struct rs_lattice:
        int64_t d
        double* nodes
        int64_t shape[RS_MAX_AXES]
        double first_cell[RS_MAX_AXES]
        int64_t width
        int64_t column_step
        const double* window

    # ---- Exact k-means in one dimension; see _simd/segment.h ----

    ctypedef struct rs_segment:
        double cost
        double mean
        double inverse_weight

    enum:
        RS_ENDS

    ctypedef struct rs_ends:
        const rs_segment* first
        int64_t stride
        int64_t count
        double least_cost[RS_ENDS]
        double best_cut[RS_ENDS]

    # ---- k-means in several dimensions; see _simd/screen.h ----

    enum:
        RS_CENTRE_GROUP
        RS_CELL_UTILITY  # among the sums over a cell that follow those of the coordinates
        RS_CELL_TOTALS  # their number

    ctypedef struct rs_screen:
        int64_t d
        const double* origin
        double scale
        int64_t n_groups
        const float* groups

    ctypedef struct rs_scores:
        uint32_t label[RS_FEW]
        float least[RS_FEW]
        float second[RS_FEW]
        float squared_norm[RS_FEW]

    # ---- Recombination; see _simd/monomials.h ----

    ctypedef struct rs_monomials:
        int64_t count
        const int64_t* parents
        const int64_t* variables

    # ---- The loops of one CPU level ----

    ctypedef struct rs_loops:
        const char* name

        # Random 64-bit words. Rounds count up to a multiple of RS_GENERATORS.
        void random_words(rs_stream* stream, uint64_t* out, int64_t count) noexcept nogil

        # Uniforms on (0, 1). Rounds count, at most RS_CHUNK, up to a multiple of RS_GENERATORS.
        void uniforms(rs_stream* stream, double* out, int64_t count) noexcept nogil

        # Standard normals. Rounds count, at most RS_CHUNK, up to a multiple of RS_TILE.
        void normals(rs_stream* stream, double* out, int64_t count) noexcept nogil

        # Indices drawn from the table. Rounds count, at most RS_CHUNK, up to a multiple of
        # RS_TILE, and out must always hold RS_CHUNK. next_output is only prefetched.
        void draw_indices(
            rs_stream* stream, const rs_draw_table* table, uint32_t* out, int64_t count,
            const double* next_output,
        ) noexcept nogil

        # masses = weights * unit, or exp(weights - unit); returns their sum. count is a
        # multiple of RS_TILE.
        double scale_weights(
            const double* weights, int64_t count, bint is_log, double unit, double* masses
        ) noexcept nogil

        # Whether x holds NaN. count is a multiple of RS_TILE.
        bint holds_nan(const double* x, int64_t count) noexcept nogil

        # Where the ascending sums first exceed each u * total, or else the last position.
        # Rounds count up to a multiple of RS_GENERATORS.
        void search_sums(
            const double* sums, int64_t length, const double* u, double total, uint32_t* out,
            int64_t count,
        ) noexcept nogil

        # out = values[index], bit for bit. values is padded to at least RS_FEW entries.
        void take(
            const double* values, int64_t n_values, const uint32_t* index, double* out,
            int64_t count,
        ) noexcept nogil

        # The number of edges below each x; returns nonzero if x holds NaN. count is at
        # most RS_CHUNK, and out is padded to a multiple of RS_MAX_VECTOR_LANES.
        int locate(
            const rs_locator* locator, const double* x, uint32_t* out, int64_t count
        ) noexcept nogil

        # The quintic of rows[index[i]] at u[i]. index must name valid rows up to the end of
        # the last vector, as locate leaves it.
        void quantiles(
            const double* rows, const uint32_t* index, const double* u, double* out,
            int64_t count,
        ) noexcept nogil

        # Draws by inversion, from 1 to RS_INVERSION_RUN. `pieces` draws the row for a word.
        void draw_quantiles(
            rs_stream* stream, const rs_draw_table* pieces, const double* rows, double* out,
            int64_t count,
        ) noexcept nogil

        # Column sums of the powers of (tile - centre) * unit, up to an order of 1, 2 or 4.
        # tile is n_rows x RS_TILE, and sums is 4 x RS_TILE whatever the order.
        void power_sums(
            const double* tile, int64_t n_rows, const double* centre, double unit, int order,
            double* sums,
        ) noexcept nogil

        # Add the rows index[i] of a table to sums. RS_MAX_VECTOR_LANES values follow the table.
        void add_rows(
            const double* table, int64_t width, const uint32_t* index, int64_t count, double* sums
        ) noexcept nogil

        # Add the product of the transposed table and counts to sums. n_samples, the length of
        # a row of counts and of sums, is a multiple of RS_TILE.
        void add_counted_rows(
            const double* table, int64_t n_rows, int64_t width, const double* counts,
            int64_t n_samples, double* sums,
        ) noexcept nogil

        # Add the weighted monomials of at most RS_MONOMIAL_ROWS rows to sums. For each monomial,
        # sums holds RS_MAX_VECTOR_LANES partial sums, and values RS_MONOMIAL_ROWS of scratch.
        void add_monomials(
            const rs_monomials* monomials, const double* columns, int64_t column_length,
            const double* weights, int64_t count, double* values, double* sums,
        ) noexcept nogil

        # Move the values below the pivot to the front of x, and return their number. Those
        # above it go to `above`, which holds n + RS_MAX_VECTOR_LANES. x holds no NaN.
        int64_t partition_around(
            double* x, int64_t n, double pivot, double* above, int64_t* n_above
        ) noexcept nogil

        # Copy the values from low to high to out, which holds n + RS_MAX_VECTOR_LANES, and
        # return their number. x holds no NaN, and high is not +inf.
        int64_t keep_between(
            const double* x, int64_t n, double low, double high, double* out, int64_t* n_below
        ) noexcept nogil

        # Widen a least and a greatest value to enclose x. NaN leaves them undefined.
        # Unless copy is NULL, also copy x to it.
        void widen_range(const double* x, int64_t n, double* range, double* copy) noexcept nogil

        # Sort at most RS_FEW values, none of them NaN.
        void sort_few(double* x, int64_t n) noexcept nogil

        # Sort each column of an n_rows x RS_TILE tile that holds no NaN.
        void sort_columns(double* tile, int64_t n_rows) noexcept nogil

        # The cheapest of the segments left[lowest_cut] to left[highest_cut] for each end.
        void best_cuts(
            const rs_segment* left, int64_t lowest_cut, int64_t highest_cut, rs_ends* ends
        ) noexcept nogil

        # Fill least_cost and best_cut for the RS_ENDS ends after the frontier, which must exist.
        void solve_next_ends(
            const double* x, const double* weights, int64_t frontier, double penalty,
            double* least_cost, int32_t* best_cut,
        ) noexcept nogil

        # The sum of weights exp(log_scale - z^2 / 2), where z = (at - x) * inverse_width.
        # weights may be NULL for ones. Each exponent must stay below 709.
        double gauss_sum(
            const double* x, const double* weights, int64_t n, double at, double inverse_width,
            double log_scale,
        ) noexcept nogil

        # The sum of weights Phi(z), with z as above. weights may be NULL for ones.
        double normal_cdf_sum(
            const double* x, const double* weights, int64_t n, double at, double inverse_width
        ) noexcept nogil

        # The sum of weights exp(log_scale - |whitening (at - x)|^2 / 2). x is laid out as
        # a Cloud's, and weights may not be NULL. whitening is lower triangular, or NULL
        # for the identity. Each exponent must stay below 709.
        double gauss_sum_nd(
            const double* x, const double* weights, int64_t n, int64_t d, const double* whitening,
            const double* at, double log_scale,
        ) noexcept nogil

        # Each value's nearest multiple of the width, and its offset from that, both in
        # widths. keys and offsets are padded to a multiple of RS_MAX_VECTOR_LANES.
        void assign_boxes(
            const double* x, int64_t count, double width, double* keys, double* offsets
        ) noexcept nogil

        # moments[box[i], k] += weights[i] offsets[i]^k, for k below RS_MOMENTS. weights may
        # be NULL for ones.
        void add_moments(
            const double* offsets, const double* weights, const uint32_t* box, int64_t count,
            double* moments,
        ) noexcept nogil

        # Both of those in one pass, with box[i] = keys[i] - first_key. box is written, and is
        # padded to a multiple of RS_MAX_VECTOR_LANES.
        void bin_moments(
            const double* x, const double* weights, int64_t count, double width, double first_key,
            uint32_t* box, double* moments,
        ) noexcept nogil

        # sums[l] = the sum over b and k of moments[b, k] derivatives[target_key - keys[b],
        # k + l]. derivatives points at row 0, and has 2 RS_MOMENTS values in each row.
        void moments_to_taylor(
            const double* moments, const double* keys, int64_t n_boxes, double target_key,
            const double* derivatives, double* sums,
        ) noexcept nogil

        # The map's coordinates of the rows at x + start[i], as d rows of RS_CHUNK. start is
        # valid up to a multiple of RS_MAX_VECTOR_LANES.
        void map_rows(
            const rs_affine_map* map, const double* x, const uint32_t* start, int64_t count,
            double* coordinates,
        ) noexcept nogil

        # The brick of each point, or `outside` if its window does not fit. bricks is padded to
        # a multiple of RS_MAX_VECTOR_LANES.
        void find_bricks(
            const rs_lattice* lattice, const double* coordinates, int64_t count, uint32_t outside,
            uint32_t* bricks,
        ) noexcept nogil

        # Add weighted windows to a lattice, or read it off with them. Both overwrite the
        # coordinates, and need each window to fit even if padded to whole vectors.
        void spread(
            const rs_lattice* lattice, double* coordinates, int64_t count, double* weights
        ) noexcept nogil
        void interpolate(
            const rs_lattice* lattice, double* coordinates, int64_t count, double* out
        ) noexcept nogil

        # out[j, i] = the sum over k of columns[k, j] taps[i + shift - k]. taps points at its
        # entry 0, and has RS_LATTICE_STEP zeros beyond each of -reach and reach.
        void convolve_columns(
            const double* columns, int64_t n_in, const double* taps, int64_t reach, int64_t shift,
            double* out, int64_t n_out,
        ) noexcept nogil

        # out[i] = the sum over k of factors[k] rows[k stride + i], for a multiple n of
        # RS_LATTICE_STEP.
        void combine_rows(
            const double* rows, int64_t stride, const double* factors, int64_t n_rows,
            double* out, int64_t n,
        ) noexcept nogil

        # interpolate, for a lattice of one axis.
        void interpolate_line(
            const rs_lattice* line, double* coordinates, int64_t count, double* out
        ) noexcept nogil

        # The two least float32 scores of up to RS_FEW rows. pack is scratch space, d x RS_FEW.
        void screen_rows(
            const rs_screen* screen, const double* rows, int64_t count, float* pack, rs_scores* out
        ) noexcept nogil

        # For one d x RS_FEW pack, the nearest centre and the two least squared distances.
        void nearest_centres(
            const double* pack, int64_t d, const double* centres, int64_t n_centres,
            double* index, double* least, double* second,
        ) noexcept nogil

        # Add rows to the sums of their cells, which have d + RS_CELL_TOTALS values each.
        void add_to_cells(
            const double* rows, const double* weights, const uint32_t* label, int64_t count,
            int64_t d, const double* centres, double* sums, double* squared_distance,
        ) noexcept nogil

        # out = min(|at - x|^2, caps), and its weighted sum. From here on x is a Cloud's.
        double capped_squares(
            const double* x, const double* weights, int64_t n, int64_t d, const double* at,
            const double* caps, double* out,
        ) noexcept nogil

        # The sum of weights |at - x|. Writes weights / |at - x| to gradient_weights unless
        # that is NULL.
        double distance_sum(
            const double* x, const double* weights, int64_t n, int64_t d, const double* at,
            double* gradient_weights,
        ) noexcept nogil

        # The derivative of distance_sum along one coordinate, whose first row is x and whose
        # value is `at`.
        double distance_gradient(
            const double* x, const double* gradient_weights, int64_t n, int64_t d, double at
        ) noexcept nogil

        # sums += factor |at - x|.
        void add_distances(
            const double* x, int64_t n, int64_t d, const double* at, double factor, double* sums
        ) noexcept nogil

    # The table in use.
    const rs_loops* rs_simd

    # Return the table of a level that this CPU can run, from 0 for the baseline to the
    # fastest, and NULL past that.
    const rs_loops* rs_level(int rank)

    # Return the first address in a buffer that starts a cache line. The buffer must have
    # RS_CACHE_LINE bytes to spare.
    void* rs_aligned(void* buffer)
