"""Simulate molecules that are made, hop and decay on a line of cells, and check the exact law.

Every reaction is of the first order, and the line starts empty. So at any time the cells' counts
are independent and Poisson, with means that solve the rate equations (Jahnke and Huisinga, 2007).
"""

import numba
import numpy as np
from scipy import linalg, stats

import repsim

N_CELLS = 20
N_RUNS = 2000
DURATION = 3.0
BIRTH_RATES = np.linspace(4, 0.5, N_CELLS)
HOP_RATE = 2.0  # of each molecule, to the next cell; from the last it leaves the line
DECAY_RATE = 0.5
# A cell's reactions follow one another in the tree.
BIRTH, HOP, DECAY = range(3)
N_REACTIONS = 3


@numba.njit
def add_molecules(counts, rates, cell, change):
    """Change a cell's count, and the two rates that depend on it."""
    counts[cell] += change
    rates[N_REACTIONS * cell + HOP] = HOP_RATE * counts[cell]
    rates[N_REACTIONS * cell + DECAY] = DECAY_RATE * counts[cell]


@numba.njit
def simulate(rates, rng):
    """Return the counts at the end, by Gillespie's direct method."""
    counts = np.zeros(N_CELLS, np.int64)
    time = rng.standard_exponential() / rates.total
    while time < DURATION:
        cell, reaction = divmod(rates.sample_indices(rng=rng), N_REACTIONS)
        add_molecules(counts, rates, cell, 1 if reaction == BIRTH else -1)
        if reaction == HOP and cell + 1 < N_CELLS:
            add_molecules(counts, rates, cell + 1, 1)
        time += rng.standard_exponential() / rates.total
    return counts


def exact_means():
    """Solve m' = A m + births from m = 0."""
    flows = HOP_RATE * np.eye(N_CELLS, k=-1) - (HOP_RATE + DECAY_RATE) * np.eye(N_CELLS)
    growth = linalg.expm(DURATION * flows) - np.eye(N_CELLS)
    return linalg.solve(flows, growth @ BIRTH_RATES)


def compare_with_poisson():
    """Return the counts of many runs, and the p-value of a chi-squared test of their law."""
    first_rates = np.zeros((N_CELLS, N_REACTIONS))
    first_rates[:, BIRTH] = BIRTH_RATES
    rng = np.random.default_rng(0)
    counts = np.array(
        [simulate(repsim.SumTree(first_rates.ravel()), rng) for _ in range(N_RUNS)]
    )
    # Each cell's counts are classed as 0 to 4, or more.
    values = np.arange(6)
    observed = (np.minimum(counts, values[-1])[..., None] == values).sum(axis=0)
    tails = stats.poisson.sf(values - 1, exact_means()[:, None])
    expected = N_RUNS * -np.diff(tails, append=0)
    test = stats.chisquare(observed.ravel(), expected.ravel(), ddof=N_CELLS - 1)
    return counts, test.pvalue


if __name__ == "__main__":
    counts, pvalue = compare_with_poisson()
    for cell in (0, N_CELLS // 2, N_CELLS - 1):
        print(
            f"cell {cell}: mean {counts[:, cell].mean():.2f}, variance "
            f"{counts[:, cell].var():.2f}; both are exactly {exact_means()[cell]:.2f}"
        )
    print(f"chi-squared against the Poisson laws: p = {pvalue:.2f}")
