# A hash table of the cubes of unit side that hold at least one point.
#
# A cube's key is its centre: the point's coordinates, rounded. Keys are doubles, since they may
# not fit in 64 bits. Collisions go to the next free slot, and the table is at most half full.
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from repsim._kde.sums.affine_map cimport RS_MAX_AXES, RowChunk, map_next_rows, rs_affine_map
from repsim._simd.stream cimport rs_splitmix_hash

ctypedef struct CubeTable:
    int64_t d
    int32_t* slots  # a cube's number plus one, or 0 for a free slot
    int64_t n_slots  # a power of two
    double* keys  # d for each cube, in the order in which the cubes were met
    int64_t n_cubes


cdef inline double nearest_whole(double u) noexcept nogil:
    """Return u rounded, and never -0, whose bits would give another hash than those of 0."""
    cdef double all_whole_from = 2.0**51
    cdef double rounder = 3 * all_whole_from  # adding it rounds the fraction away
    return (u + rounder) - rounder if fabs(u) < all_whole_from else u


cdef inline int32_t* find_slot(const CubeTable* table, const double* key) noexcept nogil:
    """Return the slot of a cube, or the free one that it would take."""
    cdef uint64_t mixed = 0
    cdef uint64_t bits
    cdef const double* other
    cdef int32_t* slot
    cdef int64_t axis
    cdef bint is_equal
    for axis in range(table.d):
        memcpy(&bits, key + axis, sizeof(bits))
        mixed = rs_splitmix_hash(mixed ^ bits)
    while True:
        slot = table.slots + (mixed & (table.n_slots - 1))
        if slot[0] == 0:
            return slot
        other = table.keys + table.d * (slot[0] - 1)
        is_equal = True
        for axis in range(table.d):
            is_equal &= other[axis] == key[axis]
        if is_equal:
            return slot
        mixed += 1


cdef inline void assign_cubes(
    CubeTable* table, const rs_affine_map* map, const double* x, int64_t n, int32_t* cubes
) noexcept nogil:
    """Write the number of each row's cube, and add new cubes to the table."""
    cdef RowChunk chunk
    cdef double key[RS_MAX_AXES]
    cdef int32_t* slot
    cdef int64_t done = 0
    cdef int64_t i, axis
    while done < n:
        map_next_rows(map, x, done, n, &chunk)
        for i in range(chunk.count):
            for axis in range(table.d):
                key[axis] = nearest_whole(chunk.coordinates[axis][i])
            slot = find_slot(table, key)
            if slot[0] == 0:
                memcpy(table.keys + table.d * table.n_cubes, key, table.d * sizeof(double))
                table.n_cubes += 1
                slot[0] = table.n_cubes
            cubes[done + i] = slot[0] - 1
        done += chunk.count


cdef inline void sort_by_cube(
    const int32_t* cubes, int64_t n, int64_t n_cubes, int64_t* order, int64_t* offsets
) noexcept nogil:
    """Order n rows by a counting sort: those in cube t are order[offsets[t]:offsets[t + 1]].

    `offsets` starts as zeros.
    """
    # Each cube's entry is first its count, then its start, and at last its stop.
    cdef int64_t* entries = offsets + 1
    cdef int64_t total = 0
    cdef int64_t i, count
    for i in range(n):
        entries[cubes[i]] += 1
    for i in range(n_cubes):
        count = entries[i]
        entries[i] = total
        total += count
    for i in range(n):
        order[entries[cubes[i]]] = i
        entries[cubes[i]] += 1
