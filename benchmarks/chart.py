"""Draw the ratios at equal error to the strongest package, NumPy version and Numba loop."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .tables import error_text

STYLES = {
    "package": {"label": "a package", "marker": "o", "color": "#0072b2"},
    "NumPy": {"label": "pure NumPy", "marker": "s", "color": "#e69f00"},
    "Numba": {"label": "a Numba loop", "marker": "^", "color": "#009e73"},
}
INCHES_A_ROW = 0.18
# Where each one's errors are listed, in widths of the axes.
ERROR_COLUMNS = {"repsim": 1.05, "package": 1.17, "NumPy": 1.3, "Numba": 1.42}


def draw(results, path):
    """Save a chart of results that are in the order of their tables."""
    figure = Figure(
        figsize=(11, 1.2 + INCHES_A_ROW * len(results)), layout="constrained"
    )
    ax = figure.subplots()
    at_row = ax.get_yaxis_transform()
    for kind, style in STYLES.items():
        rows = [k for k, result in enumerate(results) if result.strongest(kind)]
        ratios = [
            results[k].equal_error_ratio(results[k].strongest(kind)) for k in rows
        ]
        ax.scatter(ratios, rows, s=24, zorder=3, alpha=0.85, **style)

    for kind, x in ERROR_COLUMNS.items():
        colour = STYLES.get(kind, {}).get("color", "black")
        owner = "default" if kind == "repsim" else kind
        ax.text(x, -1.2, f"{owner}'s\nerror", transform=at_row, size=8, color=colour)
        for k, result in enumerate(results):
            entry = result.ours if kind == "repsim" else result.strongest(kind)
            text = error_text(entry) if entry else ""
            ax.text(x, k, text, transform=at_row, size=8, va="center")

    for k in range(1, len(results)):
        if results[k].table != results[k - 1].table:
            ax.axhline(k - 0.5, color="0.6", lw=0.6)
    ax.axvline(1, color="black", lw=1)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}×"))
    ax.set_yticks(range(len(results)), [result.name for result in results], size=8)
    ax.set_ylim(len(results) - 0.4, -0.6)
    ax.tick_params(axis="x", which="both", top=True, labeltop=True)
    ax.grid(color="0.92")
    ax.set_title(
        "Their time over repsim's, at equal error: right of 1×, repsim is faster",
        size=11,
    )
    figure.legend(loc="outside upper left", frameon=False)
    figure.savefig(path, dpi=100, bbox_inches="tight")  # which takes in the errors
