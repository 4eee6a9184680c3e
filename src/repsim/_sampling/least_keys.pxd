# The k least of many keys, in order, from one pass over them and in memory linear in k.
#
# Keys that pass a threshold are collected. Whenever there are 2 k, the least k are kept, and the
# last of those becomes the threshold. So each key costs constant time on average, in any order.
#
# They are ordered by a distribution sort: equal buckets between the least key and the greatest,
# again within a crowded bucket, and then insertion. Buckets past the k-th key are dropped unsorted.
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcpy, memset

from repsim._sampling.weight_runs cimport WEIGHT_RUN_LENGTH


cdef enum:
    # Their counts fill 16 KiB, and the ends of so many buckets stay in the L2 cache.
    MAX_BUCKETS = 4096
    # The most keys that are left to insertion.
    MAX_INSERTED = 24
    # Keys that are still crowded after so many rounds spread over many decades, or are tied.
    MAX_ROUNDS = 6
    # Up to this capacity, the keys are not allocated.
    SMALL_CAPACITY = 512

# The key of a position is value + remainder, of which rounding has left the second out.
ctypedef struct Key:
    double value
    float remainder
    uint32_t position

ctypedef struct LeastKeys:
    int64_t k
    int64_t count
    double threshold  # no key of greater value is among the least
    Key* keys  # room for one more run of keys, after every call of `prune`
    Key* scratch
    Key small[2 * SMALL_CAPACITY]


cdef inline bint precedes(const Key* a, const Key* b) noexcept nogil:
    if a.value != b.value:
        return a.value < b.value
    if a.remainder != b.remainder:
        return a.remainder < b.remainder
    return a.position < b.position


cdef inline int compare_keys(const void* a, const void* b) noexcept nogil:
    return precedes(<const Key*>b, <const Key*>a) - precedes(<const Key*>a, <const Key*>b)


cdef inline void insertion_sort(Key* keys, int64_t n) noexcept nogil:
    cdef Key key
    cdef int64_t i, place
    for i in range(1, n):
        key = keys[i]
        place = i
        while place > 0 and precedes(&key, &keys[place - 1]):
            keys[place] = keys[place - 1]
            place -= 1
        keys[place] = key


cdef inline void sort_least(
    Key* keys, int64_t n, int64_t k, Key* scratch, int rounds_left
) noexcept nogil:
    """Put the k least of n keys first, in order. The other places are left undefined."""
    if n <= MAX_INSERTED:
        insertion_sort(keys, n)
        return
    cdef double least = keys[n - 1].value
    cdef double greatest = least
    cdef int64_t i, bucket
    for i in range(0, n - 1, 2):  # in pairs, which halves the chain of comparisons
        least = min(least, min(keys[i].value, keys[i + 1].value))
        greatest = max(greatest, max(keys[i].value, keys[i + 1].value))
    cdef int64_t n_buckets = min(2 * n, <int64_t>MAX_BUCKETS)
    cdef double scale = (n_buckets - 1) / (greatest - least)
    if not (rounds_left and 0 < scale < INFINITY):
        qsort(keys, n, sizeof(Key), compare_keys)
        return

    # These are the buckets' counts, then their starts, and once the keys have moved their ends.
    cdef uint32_t ends[MAX_BUCKETS]
    memset(ends, 0, n_buckets * sizeof(uint32_t))
    for i in range(n):
        ends[<int64_t>((keys[i].value - least) * scale)] += 1
    cdef int64_t n_kept = 0
    cdef int64_t n_kept_buckets = 0
    cdef int64_t count
    cdef int64_t longest = 0
    while n_kept < k:
        count = ends[n_kept_buckets]
        ends[n_kept_buckets] = <uint32_t>n_kept
        longest = max(longest, count)
        n_kept += count
        n_kept_buckets += 1
    # The dropped keys are overwritten, which needs no branch.
    cdef int64_t n_moved = 0
    if n_kept < n:
        for i in range(n):
            bucket = <int64_t>((keys[i].value - least) * scale)
            keys[n_moved] = keys[i]
            n_moved += bucket < n_kept_buckets
    for i in range(n_kept):
        bucket = <int64_t>((keys[i].value - least) * scale)
        scratch[ends[bucket]] = keys[i]
        ends[bucket] += 1
    memcpy(keys, scratch, n_kept * sizeof(Key))

    cdef int64_t start = 0
    cdef int64_t n_in_order = 0
    for bucket in range(n_kept_buckets if longest > MAX_INSERTED else 0):
        count = ends[bucket] - start
        if count > MAX_INSERTED:
            insertion_sort(keys + n_in_order, start - n_in_order)
            sort_least(keys + start, count, min(count, k - start), scratch, rounds_left - 1)
            n_in_order = start + count
        start += count
    insertion_sort(keys + n_in_order, n_kept - n_in_order)


cdef inline bint begin_keys(LeastKeys* least, int64_t k, int64_t n) noexcept nogil:
    """Prepare for the k least of n keys. If there is memory, return true, and call `end_keys`."""
    cdef int64_t capacity = min(2 * k + WEIGHT_RUN_LENGTH, n)
    least.k = k
    least.count = 0
    least.threshold = DBL_MAX
    least.keys = least.small
    if capacity > SMALL_CAPACITY:
        least.keys = <Key*>malloc(2 * capacity * sizeof(Key))
    if not least.keys:
        return False
    least.scratch = least.keys + capacity
    return True


cdef inline void sort_keys(LeastKeys* least) noexcept nogil:
    """Keep only the k least keys, in order."""
    cdef int64_t n_kept = min(least.k, least.count)
    sort_least(least.keys, least.count, n_kept, least.scratch, MAX_ROUNDS)
    least.count = n_kept


cdef inline void prune(LeastKeys* least) noexcept nogil:
    if least.count >= 2 * least.k:
        sort_keys(least)
        least.threshold = least.keys[least.k - 1].value


cdef inline void end_keys(LeastKeys* least) noexcept nogil:
    if least.keys != least.small:
        free(least.keys)
