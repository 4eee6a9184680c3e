"""The picture of a study: each kind of points, its KDE and its CDF."""

import math
from typing import Any

import numpy as np

from repsim._density.kde import KDE
from repsim._laws.adapter import as_law
from repsim._study import Comparison

try:
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need Matplotlib: pip install matplotlib") from None


def study_figure(study: Comparison, law: Any) -> Figure:
    form = as_law(law)
    low, high = form.ppf(np.array([2e-4, 1 - 2e-4]))
    z = np.linspace(low, high, 500)
    x = form.to_x(z)
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey="row")
    for name, (top, bottom) in zip(("random", "quantile", "mse"), axes.T, strict=True):
        kind = getattr(study, name)
        top.plot(x, form.pdf(z) / form.scale, "k--", lw=1, label="law")
        if math.isfinite(kind.bandwidth):
            kde = KDE(kind.points, bandwidth=kind.bandwidth)
            top.plot(x, kde.pdf(x), label=f"KDE, h = {kind.bandwidth:.3g}")
        top.plot(kind.points.points, np.zeros(len(kind.points)), "|", color="C1")
        top.set(title=f"{len(kind.points)} {name} points", xlim=x[[0, -1]])
        top.legend()
        bottom.plot(x, form.cdf(z), "k--", lw=1)
        bottom.plot(x, kind.points.cdf(x))
    return figure
