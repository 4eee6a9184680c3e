"""Run Metropolis chains on a banana-shaped posterior, and keep 100 rows.

Usage: python thin_a_chain.py [FOLDER for the figure]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import repsim

CHAINS, DRAWS, WARM_UP, KEPT = 4, 5000, 1000, 100


def log_posterior(state):
    x, y = state.T
    return -(x**2) / 8 - 2 * (y - x**2 / 4) ** 2


def metropolis(rng):
    state, history = rng.normal(size=(CHAINS, 2)), []
    for _ in range(WARM_UP + DRAWS):
        proposal = state + rng.normal(size=state.shape)
        accepted = np.log(rng.random(CHAINS)) < log_posterior(proposal) - log_posterior(
            state
        )
        state = np.where(accepted[:, None], proposal, state)
        history.append(state)
    return np.stack(history[WARM_UP:], axis=1)


if __name__ == "__main__":
    chains = metropolis(np.random.default_rng(0))
    rows = chains.reshape(-1, 2)
    choices = {
        "every 200th row": rows[:: len(rows) // KEPT],
        "thin": rows[repsim.thin(chains, KEPT, rng=0)],
        "support_points": repsim.support_points(rows, KEPT, rng=0).points,
    }
    figure = Figure(figsize=(12, 4), layout="constrained")
    for ax, (name, points) in zip(
        figure.subplots(1, 3, sharey=True), choices.items(), strict=True
    ):
        print(
            title
            := f"{name}: energy distance {repsim.energy_distance(points, rows):.4f}"
        )
        ax.plot(*rows.T, ",", color="0.6")
        ax.plot(*points.T, "o", markersize=4)
        ax.set_title(title)
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "thin_a_chain.png")
