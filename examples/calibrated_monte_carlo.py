"""The three figures of Lee, arXiv:2403.18951, recomputed.

Usage: python calibrated_monte_carlo.py [FOLDER for the figures]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats

import repsim

rng = np.random.default_rng(2024)
GROUPS = {
    "even": [0],
    "U-shaped": [1],
    "skewed": [2, 3],
    "even | U-shaped": [4, 5],
    "monotone": [6, 7],
    "U-shaped | bell": [8, 9],
    "random": [10],
    "complement": [11],
}


def even_sample(n):
    return stats.norm.ppf(np.arange(1, n + 1) / (n + 1))


def random_histograms(figure):
    figure.suptitle("Uniform samples of 80 are far from flat")
    for ax in figure.subplots(2, 4, sharex=True, sharey=True).flat:
        ax.hist(rng.random(80), 10, range=(0, 1))


def moments_and_sequences(figure):
    top, bottom = figure.subfigures(2, height_ratios=[1, 1.6])
    sizes = np.arange(2, 101)
    expected = [0 * sizes, (sizes - 1) / sizes, 0 * sizes, 3 * (1 - 1 / sizes) ** 2]
    for order, ax in enumerate(top.subplots(1, 4), start=1):
        ax.plot(sizes, expected[order - 1], color="C3", label="expected")
        ax.plot(
            sizes,
            [np.mean(even_sample(n) ** order) for n in sizes],
            "--",
            label="even sequence",
        )
        ax.set(
            title=f"normal moment {order}",
            xlabel="n",
            ylim=(-0.2, 3.1 if order == 4 else 1.1),
        )
    ax.legend()
    sequences = repsim.designed_sequences(1000, rng=rng)
    for number, ax in enumerate(bottom.subplots(2, 6, sharex=True).flat):
        ax.hist(sequences[number], 20, range=(0, 1))
        name = next(name for name, members in GROUPS.items() if number in members)
        ax.set_title(f"{number + 1}. {name}", fontsize=9)


def weights_and_sd(figure):
    sizes, weights, estimates = (
        np.array([6, 8, 10, 13, 16, 20, 30, 45, 70, 100]),
        [],
        [],
    )
    for n in sizes:
        designs = [repsim.designed_sequences(n, rng=rng) for _ in range(10)]
        with warnings.catch_warnings():  # below about n = 10, no weights suit both laws
            warnings.simplefilter("ignore")
            fits = [
                repsim.calibrate(s, [stats.norm, stats.expon]).weights for s in designs
            ]
        weights.append(np.mean(fits, axis=0))
        sds = stats.norm.ppf(designs).std(axis=2, ddof=1)
        estimates.append(np.mean(np.sum(sds * fits, axis=1)))
    left, right = figure.subplots(1, 2)
    for name, members in GROUPS.items():
        left.plot(sizes, np.array(weights)[:, members].sum(axis=1), ".-", label=name)
    left.set(xlabel="n", ylabel="weight, the mean of ten designs")
    left.set_ylim(0, 0.85)
    left.legend(ncols=3, fontsize=9)
    exact = np.sqrt(2 / (sizes - 1)) * special.poch((sizes - 1) / 2, 0.5)
    right.plot(sizes, exact, color="black", label="exact")
    right.plot(sizes, estimates, ".-", label="designed sequences")
    right.plot(
        sizes, [even_sample(n).std(ddof=1) for n in sizes], ".-", label="even sequence"
    )
    right.set(xlabel="n", ylabel="mean sample sd of the normal")
    right.legend()
    print("Error of the designed sequences in the mean sd, by n:")
    print(
        *(
            f"{n}: {error:+.3f}"
            for n, error in zip(sizes, estimates - exact, strict=True)
        ),
        sep="\n",
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
    folder.mkdir(parents=True, exist_ok=True)
    drawings = {random_histograms: 3, moments_and_sequences: 6, weights_and_sd: 4}
    for number, (draw, height) in enumerate(drawings.items(), start=1):
        figure = Figure(figsize=(12, height), layout="constrained")
        draw(figure)
        figure.savefig(folder / f"calibrated_monte_carlo_{number}.png")
