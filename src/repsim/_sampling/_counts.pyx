"""The Poisson and binomial quantiles of counts.pxd, for Python, Numba and C."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport doubles
from repsim._base.broadcast cimport Fault, Operand, each_of, operand_of, repeated
from repsim._base.capi_checks cimport check_bulk_call
from repsim._base.points._draws cimport Sampler
from repsim._sampling.counts cimport (
    RS_MAX_COUNT,
    CountOperands,
    CountParameters,
    ShiftedCounts,
    fill_counts,
    invert_count,
    invert_counts,
    shifted_counts,
)
from repsim._simd.stream cimport Draws
from repsim.capi cimport repsim_api

MAX_COUNT = RS_MAX_COUNT


cdef double count_between(
    int64_t is_binomial, double trials, double parameter, double u, double low, double high
) noexcept nogil:
    """Return one quantile, or NaN for a bad argument."""
    cdef double count
    cdef CountParameters given = CountParameters(
        is_binomial=is_binomial, trials=trials, parameter=parameter
    )
    invert_count(given, u, low, high, &count)
    return count


# What Numba calls.
FUNCTIONS = {"count_between": <size_t>count_between}


cdef CountOperands operands_of(trials, parameters) except *:
    return CountOperands(
        is_binomial=trials is not None,
        trials=operand_of(parameters if trials is None else trials),
        parameters=operand_of(parameters),
    )


def invert(u, trials, parameters, out):
    """Fill a vector with quantiles, and return a Fault. The others have its length, or one value.

    Without trials, the parameters are Poisson means.
    """
    cdef CountOperands given = operands_of(trials, parameters)
    cdef Operand levels = operand_of(u)
    cdef double* counts = doubles(out)
    cdef int64_t n = len(out)
    cdef Fault fault
    with nogil:
        fault = invert_counts(&given, levels, counts, n)
    return fault.status, fault.position


def invert_between(u, low, high, trials, parameters, out):
    """Do the same for the counts from low to high."""
    cdef CountOperands given = operands_of(trials, parameters)
    cdef Operand levels = operand_of(u)
    cdef Operand lows = operand_of(low)
    cdef Operand highs = operand_of(high)
    cdef double* counts = doubles(out)
    cdef int64_t n = len(out)
    cdef CountParameters one
    cdef int status = capi.REPSIM_OK
    cdef int64_t i = 0
    one.is_binomial = given.is_binomial
    with nogil:
        for i in range(n):
            one.trials = given.trials.values[i * given.trials.stride]
            one.parameter = given.parameters.values[i * given.parameters.stride]
            status = invert_count(
                one,
                levels.values[i * levels.stride],
                lows.values[i * lows.stride],
                highs.values[i * highs.stride],
                counts + i,
            )
            if status != capi.REPSIM_OK:
                break
    return status, (n if status == capi.REPSIM_OK else i)


cdef void binomial_quantiles(
    const double* u, const double* trials, double p, double* out, int64_t n
) noexcept nogil:
    """Write n quantiles, for valid arguments. `out` may be one of those."""
    cdef CountOperands given = CountOperands(
        is_binomial=True, trials=each_of(trials), parameters=repeated(&p)
    )
    invert_counts(&given, each_of(u), out, n)


cdef double binomial_quantile(double u, double trials, double p) noexcept nogil:
    return count_between(True, trials, p, u, -INFINITY, INFINITY)


cdef class CountSampler(Sampler):
    """Draws by inversion, from one valid law."""

    cdef ShiftedCounts law

    def __init__(self, trials, double parameter, double shift):
        self.law = shifted_counts(trials, parameter, shift)
        self.draws = Draws(fill=fill_counts, law=&self.law)


# Outside code calls these directly. include/repsim.h documents them.

cdef double capi_poisson_ppf(double u, double mean) noexcept nogil:
    return count_between(False, 0, mean, u, -INFINITY, INFINITY)


cdef int capi_poisson_ppf_array(
    const double* u, const double* mean, double* out, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(u, mean, out, n)
    if status != capi.REPSIM_OK:
        return status
    cdef CountOperands given = CountOperands(
        is_binomial=False, trials=each_of(mean), parameters=each_of(mean)
    )
    return invert_counts(&given, each_of(u), out, n).status


cdef int capi_binomial_ppf_array(
    const double* u, const double* trials, const double* p, double* out, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(u, trials, out, n) if p else capi.REPSIM_NULL
    if status != capi.REPSIM_OK:
        return status
    cdef CountOperands given = CountOperands(
        is_binomial=True, trials=each_of(trials), parameters=each_of(p)
    )
    return invert_counts(&given, each_of(u), out, n).status


cdef void fill_c_table(repsim_api* table) noexcept:
    table.poisson_ppf = capi_poisson_ppf
    table.poisson_ppf_array = capi_poisson_ppf_array
    table.binomial_ppf = binomial_quantile
    table.binomial_ppf_array = capi_binomial_ppf_array
