"""The step to which data were rounded, and the quick look that a normal reference rule takes."""

from libc.float cimport DBL_MIN, FLT_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from repsim._base._buffers cimport address, doubles, empty
from repsim._kde.bandwidth.rounding cimport Gap, RoundingScratch, Site, rounding_step

# A small probe clears most samples in under a microsecond. The others get a large one.
cdef enum:
    SMALL_PROBE = 32
    LARGE_PROBE = 1024

# Its multiples, less their whole parts, fall in phase with no cycle of the rows.
cdef double GOLDEN_RATIO = 0.6180339887498949
# In the small probe, gaps under this share of the bandwidth count as ties.
cdef double TIE_IN_BANDWIDTHS = 0.02
# Its middle half errs by about a quarter. One of this many bandwidths is surely wider than one.
cdef double SURELY_WIDE = 2.5

# Values that lie `stride` apart. The weights are contiguous and total 1, or are NULL if equal.
ctypedef struct Column:
    const double* x
    int64_t stride
    const double* weights
    int64_t n

ctypedef struct Findings:
    double step  # 0 if the values are not rounded, or far more finely than the bandwidth
    double middle_half  # the interquartile range, or inf if it is far over the bandwidth


def step_of(x):
    """Return the step to which ascending values were rounded, or 0."""
    cdef const double* values = doubles(x)
    cdef int64_t n = len(x)
    sites = empty(2 * n * (sizeof(Site) // sizeof(double)))
    gaps = empty(n * (sizeof(Gap) // sizeof(double)))
    cdef Site* first_site = <Site*>address(sites)
    cdef RoundingScratch scratch = RoundingScratch(
        first_site, first_site + n, <Gap*>address(gaps), False
    )
    cdef double step
    with nogil:
        step = rounding_step(values, n, &scratch)
    return step


cdef inline double place_in_stratum(int64_t k) noexcept nogil:
    """Return a number from 0 to 1 for stratum k."""
    cdef double multiple = (k + 1) * GOLDEN_RATIO
    return multiple - <int64_t>multiple


cdef inline void sort_small_probe(double* probe, double unit) noexcept nogil:
    """Sort a full small probe by counting the values below each, in loops that vectorise.

    Offsets from one value are compared as float32, which merges only those that are next to equal.
    """
    cdef float[SMALL_PROBE] offsets
    cdef int[SMALL_PROBE] ranks
    cdef double[SMALL_PROBE] placed
    cdef double inverse_unit = 1 / unit
    cdef int i, k
    for i in range(SMALL_PROBE):
        offsets[i] = <float>min(max((probe[i] - probe[0]) * inverse_unit, -FLT_MAX), FLT_MAX)
        ranks[i] = 0
        placed[i] = -INFINITY
    for k in range(SMALL_PROBE):
        for i in range(SMALL_PROBE):
            ranks[i] += offsets[k] < offsets[i]
    for i in range(SMALL_PROBE):
        placed[ranks[i]] = probe[i]
    # Equal values have one rank, and leave the places after it empty.
    probe[0] = placed[0]
    for i in range(1, SMALL_PROBE):
        probe[i] = max(probe[i - 1], placed[i])


cdef inline void sort_probe(double* probe, int64_t size) noexcept nogil:
    """Sort by Batcher's bitonic network, which has no branch on the values to be mispredicted."""
    cdef int64_t padded = 1
    while padded < size:
        padded *= 2
    cdef int64_t k, first, second, half, partner_bits
    for k in range(size, padded):
        probe[k] = INFINITY
    cdef int64_t run = 1
    cdef double a, b
    while run < padded:
        # Two sorted runs merge by exchanges between mirrored places, and then at halving distances.
        half = run
        partner_bits = 2 * run - 1
        while half:
            for k in range(padded // 2):
                first = k + (k & -half)
                second = first ^ partner_bits
                a = probe[first]
                b = probe[second]
                probe[first] = min(a, b)
                probe[second] = max(a, b)
            half //= 2
            partner_bits = half
        run *= 2


cdef inline int64_t probe_rows(const Column* sample, int64_t size, double* probe) noexcept nogil:
    """Write at most `size` distinct rows, whatever their weights. Return how many."""
    size = min(size, sample.n)
    cdef double length = <double>sample.n / size
    cdef int64_t k, start, stop, row
    for k in range(size):
        # Each stratum is a whole number of rows, so that none is taken twice and seems a tie.
        start = <int64_t>(k * length)
        stop = <int64_t>((k + 1) * length)
        row = start + <int64_t>((stop - start) * place_in_stratum(k))
        probe[k] = sample.x[sample.stride * row]
    return size


cdef void probe_weight(const Column* sample, int64_t size, double* probe) noexcept nogil:
    """Write `size` values that follow the weights."""
    cdef int64_t row = 0
    cdef double passed = sample.weights[0]
    cdef double level
    cdef int64_t k
    for k in range(size):
        level = (k + place_in_stratum(k)) / size
        while passed < level and row < sample.n - 1:
            row += 1
            passed += sample.weights[row]
        probe[k] = sample.x[sample.stride * row]


cdef inline double middle_half(const double* probe, int64_t size) noexcept nogil:
    return probe[size - 1 - size // 4] - probe[size // 4]


cdef bint may_be_coarse(const double* probe, int64_t size, double bandwidth) noexcept nogil:
    """Return whether ties are as common as the gaps under a bandwidth, which a step forbids."""
    cdef int64_t n_ties = 0
    cdef int64_t n_narrow = 0
    cdef int64_t i
    for i in range(1, size):
        n_ties += probe[i] - probe[i - 1] < TIE_IN_BANDWIDTHS * bandwidth
        n_narrow += probe[i] - probe[i - 1] < bandwidth
    return n_ties and 2 * n_ties >= n_narrow


cdef double share_within(const Column* sample, double centre, double distance) noexcept nogil:
    """Return the share of the weight that is within a distance of a place."""
    cdef double total = 0
    cdef double weight
    cdef int64_t i
    for i in range(sample.n):
        weight = sample.weights[i] if sample.weights else 1
        total += weight * (fabs(sample.x[sample.stride * i] - centre) <= distance)
    return total if sample.weights else total / sample.n


cdef bint is_cleared(const Column* sample, double bandwidth, double* probe) noexcept nogil:
    """Return whether a small probe shows neither a coarse step nor a narrow middle half."""
    probe_rows(sample, SMALL_PROBE, probe)
    sort_small_probe(probe, bandwidth)
    if may_be_coarse(probe, SMALL_PROBE, bandwidth):
        return False
    if sample.weights:
        probe_weight(sample, SMALL_PROBE, probe)
        sort_small_probe(probe, bandwidth)
    if middle_half(probe, SMALL_PROBE) > SURELY_WIDE * bandwidth:
        return True
    # A middle half under a bandwidth would lie within that of the probe's median.
    cdef double median = probe[SMALL_PROBE // 2]
    return sample.n <= LARGE_PROBE and share_within(sample, median, bandwidth) < 0.5


cdef Findings inspect(const Column* sample, double bandwidth) noexcept nogil:
    cdef double[LARGE_PROBE] probe
    cdef Site[2 * LARGE_PROBE] sites
    cdef Gap[LARGE_PROBE] gaps
    cdef RoundingScratch scratch = RoundingScratch(
        &sites[0], &sites[<int>LARGE_PROBE], &gaps[0], False
    )
    if sample.n >= SMALL_PROBE and bandwidth > DBL_MIN and is_cleared(sample, bandwidth, probe):
        return Findings(step=0, middle_half=INFINITY)
    cdef int64_t size = probe_rows(sample, LARGE_PROBE, probe)
    sort_probe(probe, size)
    cdef double step = rounding_step(probe, size, &scratch)
    if sample.weights:
        size = min(<int64_t>LARGE_PROBE, SMALL_PROBE * sample.n)
        probe_weight(sample, size, probe)
        sort_probe(probe, size)
    return Findings(step=step, middle_half=middle_half(probe, size))


def inspect_column(points, weights, int64_t column, double bandwidth):
    """Return the two `Findings` for one column. The weights total 1, or are None if equal."""
    cdef Column sample = Column(
        x=doubles(points) + column,
        stride=points.size // len(points),
        weights=doubles(weights),
        n=len(points),
    )
    cdef Findings found = inspect(&sample, bandwidth)
    return found.step, found.middle_half


def inspect_samples(values, weights, const int64_t[::1] offsets, const double[::1] bandwidths):
    """Return the `Findings` for samples as in _groups.pyx, as two rows. NaN skips a sample."""
    cdef const double* x = doubles(values)
    cdef const double* masses = doubles(weights)
    cdef double[:, ::1] out = empty((2, bandwidths.shape[0]))
    cdef Column sample
    cdef Findings found
    cdef int64_t i
    sample.stride = 1
    with nogil:
        for i in range(bandwidths.shape[0]):
            sample.x = x + offsets[i]
            sample.weights = masses + offsets[i] if masses else NULL
            sample.n = offsets[i + 1] - offsets[i]
            found = Findings(step=0, middle_half=INFINITY)
            if bandwidths[i] > 0:
                found = inspect(&sample, bandwidths[i])
            out[0, i] = found.step
            out[1, i] = found.middle_half
    return out.base
