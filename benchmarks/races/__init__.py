"""Every race, in a folder for each feature. Each file of races is one table of the report."""

from . import scaling, small  # noqa: F401
from .bias import finite  # noqa: F401
from .embed import embedding  # noqa: F401
from .fitting import likelihood  # noqa: F401
from .kde import cloud_density, density, group_density  # noqa: F401
from .quantize import codebooks, medoids, moments, points, spatial, vectors  # noqa: F401
from .resampling import bootstrap, bootstrap_tables, resampling  # noqa: F401
from .sampling import fresh_weights, sampling, simulation, varying_laws  # noqa: F401
from .sketch import sketches  # noqa: F401

# A race that has one of these in its name spends much of its time in NumPy's sort.
SORTING = ("n = 16", "n = 255", "codebooks", "percentile", "median", "Qn", "MAD")

# The races of the README, and the words that it has for each.
HEADLINE = {
    "gamma(2.5) points, n = 256": "256 optimal points of gamma(2.5)",
    "1e6 values, n = 16": "the best 16 clusters of 10⁶ values",
    "codebooks, 256 weighted rows of 4,096": "the best 16 levels for each of 256 rows",
    "vectors, 2e5 x 8, n = 256": "256 centres of 2·10⁵ vectors",
    "N(0, I) points, d = 2, n = 100": "100 points of a bivariate normal",
    "thin 2¹⁴ rows to 128": "128 rows of a chain of 2¹⁴",
    "moments: 1e6 rows, d = 5, degree 3": "56 of 10⁶ rows that keep three moments",
    "1e7 draws, 31 points": "10⁷ draws from 31 points",
    "a draw from each of 1e6 rows of 8": "a draw from each of 10⁶ rows of 8 weights",
    "variance of 1e6 resamples of 31": "the variances of 10⁶ resamples",
    "bootstrap: mean of 1,000 values": "a BCa interval for a mean",
    "bootstrap: 95th percentile": "a BCa interval for a 95th percentile",
    "KDE, 1e4 x 1e4 scattered": "a KDE of 10⁴ values at 10⁴ places",
    "KDE, d = 2, 1e6 at the samples": "a KDE at its 10⁶ points in a plane",
    "KDE, 2,000 groups of 500": "the KDEs of 2,000 groups of 500",
    "sketch: 1e7 normal values": "a sketch of 10⁷ values",
    "fit: gamma, 2 parameters": "a likelihood fit with its intervals",
}
