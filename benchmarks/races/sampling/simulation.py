"""The discrete draws of simulation codes: rows of weights, keyed uniforms, changing rates."""

import numpy as np

import repsim

from ...race import CHUNK, Race, compiled, race
from .sfc64 import fastest_generator

AGENTS = 10**6


def error_of_draws(weights, rows=slice(None)):
    """Return a function of one draw from each row: their sum's error, in standard deviations."""
    chances = weights / weights.sum(axis=1, keepdims=True, dtype=float)
    columns = np.arange(weights.shape[1], dtype=float)
    means = chances @ columns
    variances = chances @ columns**2 - means**2
    mean, sd = means[rows].sum(), np.sqrt(variances[rows].sum())
    return lambda drawn: abs(drawn.sum() - mean) / sd


def count_sums_below(weights, rng):
    """Sum each row, and then count its running sums that are below the place, with no branch."""
    out = np.empty(len(weights), np.int64)
    for i in range(len(weights)):
        total = 0.0
        for j in range(weights.shape[1]):
            total += weights[i, j]
        place = rng.random() * total
        reached = 0.0
        count = 0
        for j in range(weights.shape[1] - 1):
            reached += weights[i, j]
            count += reached < place
        out[i] = count
    return out


@compiled
def count_stored_sums(weights, rng):
    """Keep the running sums, so that the count is a vector loop."""
    out = np.empty(len(weights), np.int64)
    sums = np.empty(weights.shape[1])
    for i in range(len(weights)):
        total = 0.0
        for j in range(len(sums)):
            total += weights[i, j]
            sums[j] = total
        place = rng.random() * total
        count = 0
        for j in range(len(sums)):
            count += sums[j] < place
        out[i] = count
    return out


def cumsum_in_chunks(weights, rng):
    out = np.empty(len(weights), np.int64)
    length = 4 * CHUNK // weights.shape[1]
    for start in range(0, len(weights), length):
        sums = weights[start : start + length].cumsum(axis=1)
        places = rng.random((len(sums), 1)) * sums[:, -1:]
        out[start : start + length] = (sums >= places).argmax(axis=1)
    return out


@race("a draw from each of 1e5 rows of 100", 10**5, 100, 1)
@race("a draw from each of 1e6 rows of 8", 10**6, 8, 1.3)
def short_rows(n_rows, n, target):
    rng = fastest_generator()
    weights = rng.exponential(size=(n_rows, n))
    branch_free = compiled(count_sums_below, fastmath=True)
    return Race(
        lambda: repsim.sample_indices(weights, axis=1, rng=rng),
        {
            "Numba, branch-free": lambda: branch_free(weights, rng),
            "Numba, stored sums": lambda: count_stored_sums(weights, rng),
            "NumPy, cumsum": lambda: cumsum_in_chunks(weights, rng),
        },
        {
            "Numba, branch-free": target,
            "Numba, stored sums": target,
            "NumPy, cumsum": 7,
        },
        error=error_of_draws(weights),
        error_is_noise=True,
    )


def softmax(logits, rng):
    """Work in float32, in place, and a row at a time, which stays in the cache."""
    out = np.empty(len(logits), np.int64)
    sums = np.empty_like(logits[0])
    for i, row in enumerate(logits):
        np.exp(np.subtract(row, row.max(), out=sums), out=sums).cumsum(out=sums)
        out[i] = sums.searchsorted(rng.random(dtype=np.float32) * sums[-1])
    return out


def softmax_in_two_stages(logits, rng, width=250):
    """Draw a stretch of each row, and then within it. That spares nearly all of the cumsum."""
    out = np.empty(len(logits), np.int64)
    weights = np.empty_like(logits[0])
    stretches = weights.reshape(-1, width)
    ones = np.ones(width, np.float32)
    for i, row in enumerate(logits):
        np.exp(np.subtract(row, row.max(), out=weights), out=weights)
        outer = (stretches @ ones).cumsum()
        stretch = outer.searchsorted(rng.random(dtype=np.float32) * outer[-1])
        inner = stretches[stretch].cumsum()
        place = rng.random(dtype=np.float32) * inner[-1]
        out[i] = stretch * width + inner.searchsorted(place)
    return out


def gumbel(logits, rng):
    out = np.empty(len(logits), np.int64)
    noise = np.empty_like(logits[0])
    with np.errstate(divide="ignore"):
        for i, row in enumerate(logits):
            np.log(rng.random(dtype=np.float32, out=noise), out=noise)
            np.log(np.negative(noise, out=noise), out=noise)
            out[i] = np.subtract(row, noise, out=noise).argmax()
    return out


@race("a draw from each of 1,000 rows of 50,000 float32 logits")
def long_rows():
    rng = fastest_generator()
    logits = 3 * rng.standard_normal((1000, 50_000), np.float32)
    return Race(
        lambda: repsim.sample_indices(logits, axis=1, log=True, rng=rng),
        {
            "NumPy, softmax": lambda: softmax(logits, rng),
            "NumPy, Gumbel": lambda: gumbel(logits, rng),
            "NumPy, softmax in two stages": lambda: softmax_in_two_stages(logits, rng),
        },
        {"NumPy, softmax": 5, "NumPy, Gumbel": 5},
        error=error_of_draws(np.exp(logits)),
        error_is_noise=True,
    )


@compiled
def walk_from_guide(levels, guide, states, rng):
    out = np.empty(len(states), np.int64)
    n_slots = guide.shape[1]
    for i in range(len(states)):
        u = rng.random()
        row = np.uint64(states[i])
        column = np.uint64(guide[row, np.uint64(np.int64(u * n_slots))])
        while levels[row, column] <= u:
            column += np.uint64(1)
        out[i] = column
    return out


@race("1e6 agents on 200 rows of 200")
def transitions():
    rng = fastest_generator()
    matrix = rng.dirichlet(np.ones(200), 200)
    states = rng.integers(200, size=AGENTS)
    sampler = repsim.ConditionalSampler.from_weights(matrix)
    levels = matrix.cumsum(axis=1)
    levels[:, -1] = 1

    def with_guide(n_slots):
        starts = np.arange(n_slots) / n_slots
        guide = np.array([row.searchsorted(starts) for row in levels], np.uint16)
        return lambda: walk_from_guide(levels, guide, states, rng)

    # One search of all the rows, which are laid end to end.
    line = (levels + np.arange(200)[:, None]).ravel()
    guides = {
        "Numba, a guide of 256 slots": with_guide(256),
        "Numba, a guide of 2,048 slots": with_guide(2048),
    }
    return Race(
        lambda: sampler.sample(states, rng=rng),
        {
            **guides,
            "NumPy, searchsorted": lambda: (
                line.searchsorted(states + rng.random(AGENTS)) - 200 * states
            ),
        },
        dict.fromkeys(guides, 1.5),
        error=error_of_draws(matrix, states),
        error_is_noise=True,
    )


@race("1e6 keyed uniforms")
def keyed():
    ids = fastest_generator().integers(2**62, size=AGENTS)
    philox = np.random.Generator(np.random.Philox(0))
    return Race(
        lambda: repsim.keyed_uniforms(ids, 7, seed=0),
        {"NumPy's Philox, in bulk": lambda: philox.random(AGENTS)},
        {"NumPy's Philox, in bulk": 2},
        error=lambda u: abs(u.mean() - 0.5) * np.sqrt(12 * AGENTS),
        error_is_noise=True,
    )


def exponential_keys(weights, size, rng):
    keys = rng.standard_exponential(len(weights))
    keys /= weights
    least = np.argpartition(keys, size)[:size]
    return least[np.argsort(keys[least])]


@race("half of 1e6 without replacement", AGENTS // 2, 1.5)
@race("1,000 of 1e6 without replacement", 1000, 5)
def distinct(size, target):
    rng = fastest_generator()
    weights = rng.exponential(size=AGENTS)
    chances = weights / weights.sum()
    return Race(
        lambda: repsim.sample_indices(weights, size, replace=False, rng=rng),
        {
            "NumPy, exponential keys": lambda: exponential_keys(weights, size, rng),
            "NumPy, choice": lambda: rng.choice(AGENTS, size, False, chances),
        },
        {"NumPy, exponential keys": target},
    )


def store(sums, i, rate):
    """Change a leaf of a binary tree, whose node k has the children 2 k and 2 k + 1."""
    one = np.uint64(1)
    node = np.uint64(i + len(sums) // 2)
    sums[node] = rate
    while node > one:
        rate += sums[node ^ one]
        node >>= one
        sums[node] = rate


def descend(sums, u):
    place = u * sums[1]
    node = 1
    while node < len(sums) // 2:
        node *= 2
        if place >= sums[node]:
            place -= sums[node]
            node += 1
    return node - len(sums) // 2


def events_by_binary_tree(n, n_events):
    store_rate = compiled(store, inline="always")
    draw = compiled(descend, inline="always")

    @compiled
    def run(sums, rng):
        for _ in range(n_events):
            site = draw(sums, rng.random())
            for i in (max(site - 1, 0), site, min(site + 1, n - 1)):
                store_rate(sums, i, rng.random())

    return run


@race("1e5 events among 1e5 rates: three updates and a draw, in Numba")
def changing_rates():
    import numba  # noqa: F401 (repsim's own loop needs it)

    n = n_events = 10**5
    rng = fastest_generator()
    rates = rng.random(n)
    tree = repsim.SumTree(rates)
    levels = [np.pad(rates, (0, 2**17 - n))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] + levels[0][1::2])
    sums = np.concatenate([[0], *levels])

    @compiled
    def by_repsim(tree, rng):
        for _ in range(n_events):
            site = tree.sample_indices(rng=rng)
            for i in (max(site - 1, 0), site, min(site + 1, n - 1)):
                tree[i] = rng.random()

    def by_two_stages():
        table = rates.reshape(400, 250)
        totals = table.sum(axis=1)
        flat = table.ravel()
        for u, v, *new in rng.random((n_events, 5)).tolist():
            outer = totals.cumsum()
            row = outer.searchsorted(u * outer[-1])
            site = 250 * row + table[row].cumsum().searchsorted(v * totals[row])
            for i, rate in enumerate(new, min(max(site - 1, 0), n - 3)):
                totals[i // 250] += rate - flat[i]
                flat[i] = rate

    by_binary_tree = events_by_binary_tree(n, n_events)
    return Race(
        lambda: by_repsim(tree, rng),
        {
            "Numba, a binary sum tree": lambda: by_binary_tree(sums, rng),
            "NumPy, cumsum in two stages": by_two_stages,
        },
        {"Numba, a binary sum tree": 1.5},
    )
