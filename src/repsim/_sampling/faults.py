"""The messages for what `sample_indices` refuses, in Python and in Numba."""

from repsim._base import _status

OVERLAP = "out overlaps weights or u, which are read while it is written"
NO_STRATA = (
    "method='stratified' can repeat a position; with replace=False, use 'systematic' or "
    "'random'"
)
NO_LEVELS = (
    "u gives independent draws, so it needs method='random' and replace=True; for "
    "others, pass rng"
)


def _describe_values(status: int, log: bool) -> str:
    if status == _status.STATUS_NAN:
        return "weights contains NaN; give those entries no weight, or drop them"
    if status == _status.STATUS_NEGATIVE:
        return (
            "weights must not be negative; clip any that rounding has taken below 0, or "
            "only if they are logarithms, pass log=True"
        )
    if status == _status.STATUS_INFINITE and log:
        return "weights contains +infinity; a log weight must be finite or -inf"
    if status == _status.STATUS_INFINITE:
        return (
            "weights contains +infinity; if an exponential overflowed, pass its argument "
            "with log=True"
        )
    if log:
        return "weights are all -inf; at least one log weight must be finite"
    return (
        "weights are all zero; if exponentials underflowed, pass their arguments with "
        "log=True"
    )


def describe_fault(status: int, log: bool, n_distinct: int, n_positive: int) -> str:
    """Return the message for a vector. `n_distinct` is 0 for draws with replacement."""
    is_empty = status == _status.STATUS_ALL_ZERO
    if status == _status.STATUS_TOO_FEW or (is_empty and n_distinct > 0):
        return (
            f"{n_distinct} draws without replacement need as many positive weights, and "
            f"there are {n_positive}; lower size, or pass replace=True"
        )
    return _describe_values(status, log)
