"""One resampling step of a particle filter: as many draws as there are weights."""

import numpy as np

import repsim

from ...race import Race, compiled, race
from .sfc64 import fastest_generator

N = 10**5


@compiled
def plain_loop(weights, places):
    """Merge ascending places in [0, 1) with the running sums, as filters usually do."""
    out = np.empty(len(places), np.int64)
    total = weights.sum()
    reached = weights[0]
    index = 0
    for j in range(len(places)):
        while reached < places[j] * total and index < len(weights) - 1:
            index += 1
            reached += weights[index]
        out[j] = index
    return out


@compiled
def plain_systematic(weights, u):
    out = np.empty(N, np.int64)
    step = weights.sum() / N
    reached = weights[0]
    index = 0
    for j in range(N):
        while reached < (j + u) * step and index < N - 1:
            index += 1
            reached += weights[index]
        out[j] = index
    return out


@compiled
def branch_free_systematic(weights, u):
    """Count the weights that end before each draw, and sum those counts."""
    ends = np.zeros(N + 1, np.int64)
    scale = N / weights.sum()
    reached = 0.0
    for index in range(N - 1):
        reached += weights[index]
        ends[min(int(reached * scale + u), N)] += 1
    for j in range(1, N):
        ends[j] += ends[j - 1]
    return ends[:N]


@compiled
def branch_free_stratified(weights, uniforms):
    ends = np.zeros(N + 1, np.int64)
    scale = N / weights.sum()
    reached = 0.0
    for index in range(N - 1):
        reached += weights[index]
        stratum = min(int(reached * scale), N - 1)
        ends[stratum + (uniforms[stratum] < reached * scale - stratum)] += 1
    for j in range(1, N):
        ends[j] += ends[j - 1]
    return ends[:N]


def counted_systematic(weights, u):
    """Do in NumPy what `branch_free_systematic` does."""
    reached = weights.cumsum()
    reached *= N / reached[-1]
    reached += u
    return np.bincount(reached[:-1].astype(np.intp), minlength=N)[:N].cumsum()


def counted_stratified(weights, uniforms):
    reached = weights.cumsum()
    reached = reached[:-1] * (N / reached[-1])
    strata = reached.astype(np.intp)
    strata += uniforms.take(strata, mode="clip") < reached - strata
    return np.bincount(strata, minlength=N)[:N].cumsum()


def search_with_numpy(weights, places):
    sums = np.cumsum(weights)
    return np.searchsorted(sums, places * sums[-1])


def sorted_uniforms(rng):
    spacings = np.cumsum(rng.standard_exponential(N + 1))
    return spacings[:-1] / spacings[-1]


def error_of_mean(weights):
    positions = np.arange(N)
    exact = np.average(positions, weights=weights)
    return lambda indices: abs(indices.mean() - exact) / positions.std()


@race("fresh weights: 1e5 systematic draws")
def systematic():
    rng = fastest_generator()
    weights = rng.exponential(size=N)
    strata = np.arange(N) / N
    return Race(
        lambda: repsim.sample_indices(weights, method="systematic", rng=rng),
        {
            "NumPy, searchsorted": lambda: search_with_numpy(
                weights, strata + rng.random() / N
            ),
            "NumPy, counting": lambda: counted_systematic(weights, rng.random()),
            "Numba, plain loop": lambda: plain_systematic(weights, rng.random()),
            "Numba, branch-free": lambda: branch_free_systematic(weights, rng.random()),
        },
        {"NumPy, searchsorted": 4, "Numba, plain loop": 1},
        error=error_of_mean(weights),
        error_is_noise=True,
    )


@race("fresh weights: 1e5 stratified draws, from logs")
def stratified_from_logs():
    rng = fastest_generator()
    logs = rng.normal(-1000, 1, N)
    strata = np.arange(N)

    def with_counts(draw):
        return draw(np.exp(logs - logs.max()), rng.random(N))

    def with_search(search):
        return search(np.exp(logs - logs.max()), (strata + rng.random(N)) / N)

    return Race(
        lambda: repsim.sample_indices(logs, method="stratified", log=True, rng=rng),
        {
            "NumPy, searchsorted": lambda: with_search(search_with_numpy),
            "Numba, plain loop": lambda: with_search(plain_loop),
            "NumPy, counting": lambda: with_counts(counted_stratified),
            "Numba, branch-free": lambda: with_counts(branch_free_stratified),
        },
        error=error_of_mean(np.exp(logs + 1000)),
        error_is_noise=True,
    )


@race("fresh weights: 1e5 random draws")
def random():
    rng = fastest_generator()
    weights = rng.exponential(size=N)
    weights /= weights.sum()
    return Race(
        lambda: repsim.sample_indices(weights, rng=rng),
        {
            "NumPy, choice": lambda: rng.choice(N, N, p=weights),
            "NumPy, left sorted": lambda: search_with_numpy(
                weights, sorted_uniforms(rng)
            ),
            "Numba, left sorted": lambda: plain_loop(weights, sorted_uniforms(rng)),
        },
        {"NumPy, choice": 8},
        error=error_of_mean(weights),
        error_is_noise=True,
    )
