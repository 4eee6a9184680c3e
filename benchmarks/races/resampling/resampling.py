"""The law of a statistic, from resamples of a point set."""

import numpy as np
from scipy import stats
from scipy.stats import sampling

import repsim

from ...race import Race, compiled, race
from ..sampling.alias import alias_table, draw_from_word, numpy_draws
from ..sampling.sfc64 import fastest_generator, fresh_state, next_word

SIZE = 31
RESAMPLES = 10**6
ROWS = 500  # batches that stay in the cache beat one large matrix


def in_batches(draw):
    """Return the variances of resamples from a function that makes so many draws."""
    variances = np.empty((RESAMPLES // ROWS, ROWS))
    ones = np.ones(SIZE)
    for out in variances:
        x = draw(ROWS * SIZE).reshape(ROWS, SIZE)
        out[:] = np.einsum("ij,ij->i", x, x) - (x @ ones) ** 2 / SIZE
    return variances.ravel() / (SIZE - 1)


@compiled
def variances_in_a_loop(cuts, values, state):
    out = np.empty(RESAMPLES)
    for i in range(RESAMPLES):
        total = 0.0
        squares = 0.0
        for _ in range(SIZE):
            word, state = next_word(state)
            x = draw_from_word(cuts, values, word)
            total += x
            squares += x * x
        out[i] = (squares - total * total / SIZE) / (SIZE - 1)
    return out


@race("variance of 1e6 resamples of 31")
def variances():
    q = repsim.mse_points(stats.norm, SIZE)
    points = q.points
    weights = q.weights.copy()
    exact = weights @ (points - weights @ points) ** 2
    rng = fastest_generator()
    urn = sampling.DiscreteAliasUrn(weights, random_state=rng)
    table = alias_table(points, weights)
    buffer = np.empty(2**16)

    def with_choice():
        batches = (rng.choice(points, (2000, SIZE), p=weights) for _ in range(500))
        return np.concatenate([x.var(axis=1, ddof=1) for x in batches])

    return Race(
        lambda: repsim.resample(q, "var", n_resamples=RESAMPLES, rng=rng).values,
        {
            "DiscreteAliasUrn": lambda: in_batches(lambda n: points.take(urn.rvs(n))),
            "Numba, alias": lambda: variances_in_a_loop(
                table.integer_cuts, table.values, fresh_state(rng)
            ),
            "NumPy, alias": lambda: in_batches(lambda n: numpy_draws(table, n, rng)),
        },
        {"NumPy, choice": 40},
        error=lambda values: abs(values.mean() - exact),
        error_is_noise=True,
        floor=lambda: [buffer.fill(1) for _ in range(SIZE * RESAMPLES // len(buffer))],
        slow_peers={"NumPy, choice": with_choice},
    )
