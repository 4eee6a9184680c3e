"""Tables 1-10 and both figures of Fang, Zhou and Wang (2014), recomputed.

Usage: python representative_points.py [FOLDER for the tables and the figures]
docs/study.md says where the printed paper differs.
"""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

import repsim

rng = np.random.default_rng(2014)
GRID = np.arange(1, 13) * 0.05
MOMENTS = {"mean": 0, "var": 1, "skewness": 0, "kurtosis": 0}


def three_kinds(n):
    return {
        "MC": repsim.random_points(norm, n, rng=rng),
        "I": repsim.quantile_points(norm, n),
        "II": repsim.mse_points(norm, n),
    }


def heading(title, columns=()):
    print(f"\n{title}")
    if len(columns):
        row("", columns, "")


def row(label, values, style=".6f", width=12):
    print(f"{label:<18}" + "".join(f"{value:>{width}{style}}" for value in values))


def random_moments(m, n):
    """Average over m random samples; the paper's variance has divisor n - 1 here."""
    x = repsim.random_points(norm, m * n, rng=rng).points.reshape(m, n)
    var = x.var(axis=1, ddof=1)
    fourth = ((x - x.mean(axis=1, keepdims=True)) ** 4).mean(axis=1)
    return {"var": var.mean(), "kurtosis": (fourth / var**2).mean() - 3}


def moment_table():
    sizes = (5, 10, 15, 20, 25, 28, 31)
    heading("Table 1. Bias of the variance and the kurtosis, by n", sizes)
    for name in ("var", "kurtosis"):
        for m in (1, 10, 100, 1000):
            means = [random_moments(m, n)[name] for n in sizes]
            row(f"{name} MC({m})", np.array(means) - MOMENTS[name], ".4f")
        for kind in ("I", "II"):
            values = [getattr(three_kinds(n)[kind], name)() for n in sizes]
            row(f"{name} {kind}", np.array(values) - MOMENTS[name], ".4f")


def distance_table():
    sizes = (10, 15, 20, 25, 28, 31)
    heading("Table 2. Squared L2 distance of the CDF, by n", sizes)
    for kind in ("I", "II"):
        row(
            kind,
            [repsim.cdf_distance(three_kinds(n)[kind], norm) ** 2 for n in sizes],
            ".6g",
        )


def resampling_tables():
    counts, truth = (1000, 2000, 5000, 10000), np.array([*MOMENTS.values()])
    winners = []
    for table, n in enumerate((25, 28, 31), start=3):
        kinds = three_kinds(n)
        biases = np.array(
            [
                [
                    repsim.resample(points, [*MOMENTS], n_resamples=count, rng=rng).mean
                    - truth
                    for count in counts
                ]
                for points in kinds.values()
            ]
        )
        heading(
            f"Table {table}. Bias under resampling at n = {n}, by resamples", counts
        )
        for column, name in enumerate(MOMENTS):
            for kind, values in zip(kinds, biases, strict=True):
                row(f"{name} {kind}", values[:, column])
        winners.extend(abs(biases).argmin(axis=0))
    heading("Table 6. How often each kind had the least bias", [*kinds])
    for name, wins in zip(MOMENTS, np.transpose(winners), strict=True):
        row(name, np.bincount(wins, minlength=3), "d")


def best_kdes(n):
    return {
        kind: repsim.KDE(
            points, bandwidth=repsim.optimal_bandwidth(points, norm, grid=GRID)
        )
        for kind, points in three_kinds(n).items()
    }


def density_tables(kdes):
    heading("Table 7. Best bandwidth and squared L2 distance at n = 31", [*kdes[31]])
    row("h", [kde.bandwidth for kde in kdes[31].values()], ".2f")
    row("distance", [kde.l2_distance(norm) ** 2 for kde in kdes[31].values()], ".4e")
    levels = (0.001, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1)
    heading("Table 8. Bias of the KDE's p-quantile", levels)
    for kind in ("I", "II"):
        for n in kdes:
            row(f"{kind}, n = {n}", kdes[n][kind].ppf(levels) - norm.ppf(levels))


def point_tables():
    solved = {n: repsim.mse_points(norm, n) for n in range(2, 37)}
    heading("Table 9. n, the variance explained in per cent, and the positive points")
    for n, q in solved.items():
        row(f"{n:<4}{100 * (1 - q.mse):.6f}", q.points[q.points > 0], width=9)
    heading("Table 10. n, and the weights of the non-negative points")
    for n, q in solved.items():
        row(n, q.weights[q.points >= 0], width=9)


def density_figure(n, kdes, path):
    x = np.linspace(-4, 4, 400)
    figure = Figure(figsize=(10, 3), layout="constrained")
    for ax, (kind, kde) in zip(
        figure.subplots(1, 3, sharey=True), kdes.items(), strict=True
    ):
        ax.plot(x, norm.pdf(x), "k--", lw=1)
        ax.plot(x, kde.pdf(x))
        ax.set_title(f"RP-{kind}, n = {n}, h = {kde.bandwidth:.2f}")
    figure.savefig(path)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
    folder.mkdir(parents=True, exist_ok=True)
    kdes = {n: best_kdes(n) for n in (30, 31)}

    path = folder / "tables.txt"
    with path.open("w", encoding="utf-8") as file, redirect_stdout(file):
        print(
            "The tables of Fang, Zhou and Wang (2014), recomputed for the normal law."
        )
        print(
            "MC: random points. I: quantile points. II: points of least squared error."
        )
        moment_table()
        distance_table()
        resampling_tables()
        density_tables(kdes)
        point_tables()
    print(f"Wrote {path}: the ten tables of Fang, Zhou and Wang (2014)")

    for number, n in enumerate(kdes, start=1):
        path = folder / f"representative_points_{number}.png"
        density_figure(n, kdes[n], path)
        print(f"Wrote {path}: their figure {number}, the densities from {n} points")
