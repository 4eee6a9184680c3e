# The sums of values in bins that need no range, in a hash table of fixed size.
#
# A value's bin is its float without the last few bits. Only occupied bins are kept. When there are
# too many, one more bit is dropped, which joins neighbours in pairs, as in UDDSketch (Epicoco et
# al., IEEE Access 8, 2020). The bits that are dropped are the fewest at which all the values fit.
# That depends only on their set, so neither order nor merging changes the bins.
#
# A bin's sums are of the offsets from its *anchor*, the first value that it got. So they keep their
# digits however far the bin is from zero, and are exactly 0 for a bin of equal values. A bin's
# tally is the sum of its squared weights.
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

cimport repsim.capi as capi
from repsim._base.capi_checks cimport check_finite, check_weight
from repsim._base.points.bin_sums cimport rs_add_to_bins, rs_bin
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK, rs_aligned


cdef extern from "_sketch/slots.h" nogil:
    ctypedef struct rs_slots:
        uint64_t* anchors
        int log_size
        int dropped_bits

    uint64_t rs_first_slot(const rs_slots* slots, uint64_t bits)
    int64_t rs_find_slots "RS_DISPATCH(rs_find_slots)" (
        const rs_slots* slots, const double* x, int64_t n, uint32_t* index, double* offsets,
        uint32_t* misses, double* range,
    )


# Python's locks need no GIL, and are the same on every platform.
cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    enum: WAIT_LOCK
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock lock)
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait)
    void PyThread_release_lock(PyThread_type_lock lock)


cdef extern from *:
    const uint64_t GOLDEN_64 "0x9E3779B97F4A7C15ull"  # 2^64 over the golden ratio
    const double COUNT_LIMIT "0x1p53"  # up to which doubles count exactly
    const double WEIGHT_LIMIT "1e100"  # whose square leaves room for any count

cdef enum:
    # Only a float's fraction is dropped, so that the floats in a bin are evenly spaced.
    MOST_DROPPED_BITS = 52
    # There is room for the bins that are left then: one for each sign and exponent.
    LEAST_ROOM = 1 << 12
    # The limits of max_bins. At the greatest, a table takes 2.3 GiB.
    LEAST_BINS = 16
    MOST_BINS = 1 << 24
    LOG_BITS_PER_BYTE = 3

# A bin, outside the table.
ctypedef struct Bin:
    double anchor
    rs_bin sums

# What is known of a sketch's values, apart from its bins.
ctypedef struct Totals:
    double n
    double range[2]
    int dropped_bits

# The values of a chunk that count, and the weights and tallies that their bins get.
ctypedef struct WeightedChunk:
    double x[RS_CHUNK]
    double weights[RS_CHUNK]
    double tallies[RS_CHUNK]

ctypedef struct Table:
    rs_slots slots
    rs_bin* sums  # of each slot
    double n
    double range[2]
    int64_t max_bins
    int64_t n_bins
    # Bits are dropped only once in a batch of so many additions, so that one rebuilding of the
    # table takes the place of several. Until then it may have that many bins too many.
    int64_t batch
    int64_t n_in_batch
    Bin* spare  # room for all the bins, while the table is rebuilt
    uint8_t* bitmap  # a byte for each slot
    PyThread_type_lock lock  # for whoever calls the functions below
    WeightedChunk weighted


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits
    x += 0.0  # turns -0 into 0
    memcpy(&bits, &x, sizeof(bits))
    return bits


cdef inline Table* allocate_table(int64_t max_bins) noexcept nogil:
    """Return an empty table, or NULL. Its pages take up memory only once they are used."""
    cdef int64_t room = max(max_bins, <int64_t>LEAST_ROOM)
    cdef int64_t batch = room // 2
    cdef int log_size = 1
    while (<int64_t>1 << log_size) < 2 * room:
        log_size += 1
    cdef int64_t size = <int64_t>1 << log_size
    cdef int64_t slot_bytes = sizeof(rs_bin) + sizeof(uint64_t) + sizeof(uint8_t)
    # Two more slots leave room to align the sums.
    cdef int64_t n_bytes = sizeof(Table) + (size + 2) * slot_bytes + (room + batch) * sizeof(Bin)
    cdef Table* table = <Table*>calloc(n_bytes, 1)
    if not table:
        return NULL
    table.lock = PyThread_allocate_lock()
    if not table.lock:
        free(table)
        return NULL
    table.sums = <rs_bin*>rs_aligned(table + 1)
    table.slots.anchors = <uint64_t*>(table.sums + size)
    table.slots.log_size = log_size
    table.spare = <Bin*>(table.slots.anchors + size)
    table.bitmap = <uint8_t*>(table.spare + room + batch)
    table.range = [INFINITY, -INFINITY]
    table.max_bins = max_bins
    table.batch = batch
    return table


cdef inline void free_table(Table* table) noexcept nogil:
    if table:
        PyThread_free_lock(table.lock)
        free(table)


cdef inline uint64_t claim_slot(Table* table, uint64_t bits) noexcept nogil:
    """Return the slot of a value's bin. If there was none, it gets this value as its anchor."""
    cdef uint64_t* anchors = table.slots.anchors
    cdef int dropped_bits = table.slots.dropped_bits
    cdef uint64_t mask = (<uint64_t>1 << table.slots.log_size) - 1
    cdef uint64_t slot = rs_first_slot(&table.slots, bits)
    # Steps of 1 would have to cross whole ranges of bins. Any odd step reaches every slot.
    cdef uint64_t step = ((bits >> dropped_bits) * GOLDEN_64 >> (64 - table.slots.log_size)) | 1
    while anchors[slot]:
        if (~anchors[slot] ^ bits) >> dropped_bits == 0:
            return slot
        slot = (slot + step) & mask
    anchors[slot] = ~bits
    table.sums[slot] = rs_bin(tally=0, mass=0, first=0, second=0)
    table.n_bins += 1
    return slot


cdef inline double offset_in_slot(const Table* table, uint64_t slot, uint64_t bits) noexcept nogil:
    return <int64_t>(bits - ~table.slots.anchors[slot])


cdef inline void add_bin(Table* table, const Bin* bin) noexcept nogil:
    """Add the sums of a bin that is no wider than the table's own."""
    cdef uint64_t bits = bits_of(bin.anchor)
    cdef uint64_t slot = claim_slot(table, bits)
    cdef double offset = offset_in_slot(table, slot, bits)
    cdef rs_bin* sums = table.sums + slot
    sums.tally += bin.sums.tally
    sums.mass += bin.sums.mass
    sums.first += bin.sums.first + offset * bin.sums.mass
    sums.second += bin.sums.second + offset * (2 * bin.sums.first + offset * bin.sums.mass)


cdef inline void list_bins(const Table* table, Bin* bins) noexcept nogil:
    """Write all the bins, in no order."""
    cdef uint64_t bits
    cdef int64_t slot
    for slot in range(<int64_t>1 << table.slots.log_size):
        if table.slots.anchors[slot]:
            bits = ~table.slots.anchors[slot]
            memcpy(&bins.anchor, &bits, sizeof(bits))
            bins.sums = table.sums[slot]
            bins += 1


cdef inline void rebuild(Table* table, int dropped_bits) noexcept nogil:
    """Fill the table anew from the list of its bins in `spare`, with so many bits dropped."""
    cdef int64_t n_bins = table.n_bins
    cdef int64_t i
    memset(table.slots.anchors, 0, sizeof(uint64_t) << table.slots.log_size)
    table.slots.dropped_bits = dropped_bits
    table.n_bins = 0
    for i in range(n_bins):
        add_bin(table, table.spare + i)


cdef inline bint surely_overflows(Table* table, int dropped_bits) noexcept nogil:
    """Whether the bins in `spare` would still be too many. Collisions can only hide some."""
    cdef int log_bits = table.slots.log_size + LOG_BITS_PER_BYTE
    cdef int64_t n_distinct = 0
    cdef uint64_t hashed
    cdef uint8_t flag
    cdef int64_t i
    memset(table.bitmap, 0, <size_t>1 << table.slots.log_size)
    for i in range(table.n_bins):
        hashed = (bits_of(table.spare[i].anchor) >> dropped_bits) * GOLDEN_64 >> (64 - log_bits)
        flag = 1 << (hashed % 8)
        n_distinct += not (table.bitmap[hashed // 8] & flag)
        table.bitmap[hashed // 8] |= flag
    return n_distinct > table.max_bins


cdef inline int least_bits_to_try(Table* table) noexcept nogil:
    """Return a number of dropped bits below which the bins in `spare` are too many."""
    cdef int too_few = table.slots.dropped_bits
    # One more bit is enough, except for the first values, which are all apart.
    cdef int trial = too_few + 1
    cdef int to_try = MOST_DROPPED_BITS
    while trial < to_try:
        if surely_overflows(table, trial):
            too_few = trial
        else:
            to_try = trial
        trial = (too_few + to_try + 1) // 2
    return to_try


cdef inline void end_batch(Table* table) noexcept nogil:
    """Drop the fewest bits that leave no more than `max_bins`."""
    while table.n_bins > table.max_bins and table.slots.dropped_bits < MOST_DROPPED_BITS:
        list_bins(table, table.spare)
        rebuild(table, least_bits_to_try(table))
    table.n_in_batch = 0


cdef inline void make_room(Table* table, int64_t n_additions) noexcept nogil:
    if table.n_in_batch + n_additions > table.batch:
        end_batch(table)
    table.n_in_batch += n_additions


cdef inline void add_bins(
    Table* table, const Totals* totals, const Bin* bins, int64_t n_bins
) noexcept nogil:
    """Add another sketch, whose `max_bins` is no less."""
    cdef int64_t i
    if totals.dropped_bits > table.slots.dropped_bits:
        list_bins(table, table.spare)
        rebuild(table, totals.dropped_bits)
    for i in range(n_bins):
        make_room(table, 1)
        add_bin(table, bins + i)
    table.n += totals.n
    table.range[0] = min(table.range[0], totals.range[0])
    table.range[1] = max(table.range[1], totals.range[1])


cdef inline bint add_chunk(
    Table* table, const double* x, const double* weights, const double* tallies, int64_t n
) noexcept nogil:
    """Add up to RS_CHUNK values to the bins, or none and return False if one is not finite."""
    cdef uint32_t index[RS_CHUNK]
    cdef uint32_t misses[RS_CHUNK]
    cdef double offsets[RS_CHUNK]
    cdef uint64_t bits
    cdef int64_t i, k
    make_room(table, n)
    cdef int64_t n_misses = rs_find_slots(&table.slots, x, n, index, offsets, misses, table.range)
    if n_misses < 0:
        return False
    for k in range(n_misses):
        i = misses[k]
        bits = bits_of(x[i])
        if check_finite(x[i]) != capi.REPSIM_OK:  # another thread has changed the caller's array
            return False
        index[i] = claim_slot(table, bits)
        offsets[i] = offset_in_slot(table, index[i], bits)
    rs_add_to_bins(index, offsets, weights, tallies, n, table.sums)
    return True


cdef inline bint add_weighted_chunk(
    Table* table, const double* x, const double* counts, const double* weights, int64_t n
) noexcept nogil:
    """Do the same for checked counts and weights. Values of no weight are left out."""
    cdef WeightedChunk* kept = &table.weighted
    cdef int64_t n_kept = 0
    cdef double n_values = 0
    cdef double count, weight
    cdef int64_t i
    for i in range(n):
        count = counts[i] if counts else 1
        weight = weights[i] if weights else 1
        if count * weight > 0:
            kept.x[n_kept] = x[i]
            kept.weights[n_kept] = count * weight
            kept.tallies[n_kept] = count * weight * weight
            n_values += count
            n_kept += 1
    if not add_chunk(table, kept.x, kept.weights, kept.tallies, n_kept):
        return False
    table.n += n_values
    return True


cdef inline int check_values(
    const Table* table, const double* x, const double* counts, const double* weights, int64_t n
) noexcept nogil:
    """Return the status of values that are to be added. Counts and weights may be NULL."""
    cdef double total = table.n + (0 if counts else n)
    cdef int64_t i
    for i in range(n):
        if check_finite(x[i]) != capi.REPSIM_OK:
            return check_finite(x[i])
    for i in range(n if counts else 0):
        if check_weight(counts[i]) != capi.REPSIM_OK:
            return check_weight(counts[i])
        if counts[i] != floor(counts[i]):
            return capi.REPSIM_OUT_OF_RANGE
        total += counts[i]
    for i in range(n if weights else 0):
        if check_weight(weights[i]) != capi.REPSIM_OK:
            return check_weight(weights[i])
        if weights[i] > WEIGHT_LIMIT:
            return capi.REPSIM_OUT_OF_RANGE
    return capi.REPSIM_OK if total < COUNT_LIMIT else capi.REPSIM_BAD_SIZE


cdef inline int add_value(Table* table, double x, double count, double weight) noexcept nogil:
    """Add one value without the vector loops, and return a status."""
    cdef int status = check_values(table, &x, &count, &weight, 1)
    if status != capi.REPSIM_OK or not count * weight > 0:
        return status
    cdef Bin bin
    bin.anchor = x + 0.0
    bin.sums = rs_bin(tally=count * weight * weight, mass=count * weight, first=0, second=0)
    cdef Totals totals
    totals.n = count
    totals.range = [bin.anchor, bin.anchor]
    totals.dropped_bits = 0
    add_bins(table, &totals, &bin, 1)
    return capi.REPSIM_OK


cdef inline int add_values(
    Table* table, const double* x, const double* counts, const double* weights, int64_t n,
    bint all_or_none,
) noexcept nogil:
    """Add values, and return a status. Unless `all_or_none`, a bad one may leave others added."""
    cdef bint is_plain = not (counts or weights)
    cdef int status = capi.REPSIM_OK
    # Plain values are checked on their way, which spares a pass over memory.
    if all_or_none or not is_plain or table.n + n >= COUNT_LIMIT:
        status = check_values(table, x, counts, weights, n)
    cdef int64_t start = 0
    cdef int64_t length
    cdef bint were_finite
    while start < n and status == capi.REPSIM_OK:
        length = min(n - start, <int64_t>RS_CHUNK)
        if is_plain:
            were_finite = add_chunk(table, x + start, NULL, NULL, length)
            table.n += length if were_finite else 0
        else:
            were_finite = add_weighted_chunk(
                table,
                x + start,
                counts + start if counts else NULL,
                weights + start if weights else NULL,
                length,
            )
        if not were_finite:
            status = capi.REPSIM_NAN
        start += length
    return status
