"""The table of table.pxd for Python, Numba and C. Each call holds the table's lock."""

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

cimport repsim.capi as capi
from repsim._base._buffers cimport doubles, empty
from repsim._sketch.table cimport (
    COUNT_LIMIT,
    LEAST_BINS,
    MOST_BINS,
    MOST_DROPPED_BITS,
    WAIT_LOCK,
    WEIGHT_LIMIT,
    Bin,
    PyThread_acquire_lock,
    PyThread_release_lock,
    Table,
    Totals,
    add_bins,
    add_value,
    add_values,
    allocate_table,
    end_batch,
    free_table,
    list_bins,
)
from repsim.capi cimport repsim_api, repsim_sketch

LEAST_MAX_BINS = LEAST_BINS
MOST_MAX_BINS = MOST_BINS
MAX_DROPPED_BITS = MOST_DROPPED_BITS
MAX_COUNT = int(COUNT_LIMIT) - 1
MAX_WEIGHT = WEIGHT_LIMIT

# A copy of all that a table holds. Its bins are NULL if there was no memory for them.
ctypedef struct Snapshot:
    Totals totals
    Bin* bins
    int64_t n_bins


cdef Snapshot take_snapshot(Table* table) noexcept nogil:
    cdef Snapshot snapshot
    PyThread_acquire_lock(table.lock, WAIT_LOCK)
    end_batch(table)
    snapshot.totals.n = table.n
    snapshot.totals.range = table.range
    snapshot.totals.dropped_bits = table.slots.dropped_bits
    snapshot.n_bins = table.n_bins
    snapshot.bins = <Bin*>malloc((table.n_bins + 1) * sizeof(Bin))
    if snapshot.bins:
        list_bins(table, snapshot.bins)
    PyThread_release_lock(table.lock)
    return snapshot


cdef int add_snapshot(Table* table, const Snapshot* snapshot) noexcept nogil:
    PyThread_acquire_lock(table.lock, WAIT_LOCK)
    cdef bint fits = table.n + snapshot.totals.n < COUNT_LIMIT
    if fits:
        add_bins(table, &snapshot.totals, snapshot.bins, snapshot.n_bins)
    PyThread_release_lock(table.lock)
    return capi.REPSIM_OK if fits else capi.REPSIM_BAD_SIZE


cdef int add_with_lock(
    Table* table, const double* x, const double* counts, const double* weights, int64_t n,
    bint all_or_none,
) noexcept nogil:
    PyThread_acquire_lock(table.lock, WAIT_LOCK)
    cdef int status = add_values(table, x, counts, weights, n, all_or_none)
    PyThread_release_lock(table.lock)
    return status


cdef int update_one(repsim_sketch* handle, double x, double count, double weight) noexcept nogil:
    cdef Table* table = <Table*>handle
    PyThread_acquire_lock(table.lock, WAIT_LOCK)
    cdef int status = add_value(table, x, count, weight)
    PyThread_release_lock(table.lock)
    return status


cdef int capi_create(int64_t max_bins, repsim_sketch** out) noexcept nogil:
    if not out:
        return capi.REPSIM_NULL
    if not LEAST_BINS <= max_bins <= MOST_BINS:
        return capi.REPSIM_BAD_SIZE
    cdef Table* table = allocate_table(max_bins)
    if not table:
        return capi.REPSIM_NO_MEMORY
    out[0] = <repsim_sketch*>table
    return capi.REPSIM_OK


cdef void capi_free(repsim_sketch* handle) noexcept nogil:
    free_table(<Table*>handle)


cdef int capi_update(
    repsim_sketch* handle, const double* x, const double* counts, const double* weights, int64_t n
) noexcept nogil:
    if not (handle and x):
        return capi.REPSIM_NULL
    if n < 0:
        return capi.REPSIM_BAD_SIZE
    if n == 1:
        return update_one(handle, x[0], counts[0] if counts else 1, weights[0] if weights else 1)
    return add_with_lock(<Table*>handle, x, counts, weights, n, True)


cdef int capi_merge(repsim_sketch* handle, repsim_sketch* other) noexcept nogil:
    if not (handle and other):
        return capi.REPSIM_NULL
    if (<Table*>other).max_bins < (<Table*>handle).max_bins:
        return capi.REPSIM_UNSUPPORTED
    # With a copy, no call holds two locks, and a sketch can be added to itself.
    cdef Snapshot snapshot = take_snapshot(<Table*>other)
    if not snapshot.bins:
        return capi.REPSIM_NO_MEMORY
    cdef int status = add_snapshot(<Table*>handle, &snapshot)
    free(snapshot.bins)
    return status


cdef int64_t count_of(repsim_sketch* handle) noexcept nogil:
    cdef Table* table = <Table*>handle
    PyThread_acquire_lock(table.lock, WAIT_LOCK)
    cdef int64_t n = <int64_t>table.n
    PyThread_release_lock(table.lock)
    return n


# What Numba calls.
FUNCTIONS = {
    "sketch_count": <size_t>count_of,
    "sketch_update": <size_t>capi_update,
    "sketch_update_one": <size_t>update_one,
}


cdef class BinTable:
    """An empty table, for a checked `max_bins`. Methods that change it return a status code."""

    cdef repsim_sketch* handle
    cdef readonly int64_t max_bins

    def __cinit__(self, int64_t max_bins):
        self.max_bins = max_bins
        if capi_create(max_bins, &self.handle) != capi.REPSIM_OK:
            raise MemoryError(f"there is no memory for a sketch of {max_bins:,} bins")

    def __dealloc__(self):
        capi_free(self.handle)

    def handle_address(self):
        return <size_t>self.handle

    def count(self):
        return count_of(self.handle)

    def empty_like(self):
        """Return a table for more values, which starts with the bits that this one has dropped."""
        cdef BinTable other = BinTable(self.max_bins)
        (<Table*>other.handle).slots.dropped_bits = (<Table*>self.handle).slots.dropped_bits
        return other

    def add(self, x, counts, weights, bint all_or_none):
        """Add a vector. Counts and weights are as long, or None. NAN may stand for INFINITE."""
        cdef const double* values = doubles(x)
        cdef const double* repeats = doubles(counts)
        cdef const double* masses = doubles(weights)
        cdef int64_t n = len(x)
        cdef int status
        with nogil:
            status = add_with_lock(<Table*>self.handle, values, repeats, masses, n, all_or_none)
        return status

    def merge(self, BinTable other):
        cdef int status
        with nogil:
            status = capi_merge(self.handle, other.handle)
        return status

    def snapshot(self):
        """Return n, the two extremes, the dropped bits, and a row with the fields of each `Bin`."""
        cdef Snapshot snapshot
        with nogil:
            snapshot = take_snapshot(<Table*>self.handle)
        if not snapshot.bins:
            raise MemoryError
        try:
            rows = empty((snapshot.n_bins, sizeof(Bin) // sizeof(double)))
            memcpy(doubles(rows), snapshot.bins, snapshot.n_bins * sizeof(Bin))
        finally:
            free(snapshot.bins)
        cdef Totals* totals = &snapshot.totals
        return int(totals.n), totals.range[0], totals.range[1], totals.dropped_bits, rows

    def add_snapshot(self, double n, double least, double greatest, int dropped_bits, rows):
        """Add what `snapshot` returned."""
        cdef Snapshot snapshot
        snapshot.totals.n = n
        snapshot.totals.range = [least, greatest]
        snapshot.totals.dropped_bits = dropped_bits
        snapshot.bins = <Bin*>doubles(rows)
        snapshot.n_bins = len(rows)
        return add_snapshot(<Table*>self.handle, &snapshot)


cdef int copy_of_table(object table, repsim_sketch** out) except -1:
    """Write a new handle that holds what a `BinTable` does, and return a status code."""
    cdef BinTable copy = BinTable(table.max_bins)
    cdef int status = copy.merge(table)
    if status == capi.REPSIM_OK:
        out[0] = copy.handle
        copy.handle = NULL
    return status


cdef object table_of_copy(repsim_sketch* handle):
    """Return a new `BinTable` that holds what a handle does."""
    cdef BinTable copy = BinTable((<Table*>handle).max_bins)
    if capi_merge(copy.handle, handle) != capi.REPSIM_OK:
        raise MemoryError
    return copy


cdef void fill_c_table(repsim_api* table) noexcept:
    table.sketch_create = capi_create
    table.sketch_free = capi_free
    table.sketch_update = capi_update
    table.sketch_merge = capi_merge
