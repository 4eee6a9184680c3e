"""A summary of long data, from which any quantile can be read afterwards.

Each side returns its quantile function. The error is the greatest error in rank of 999 quantiles.
"""

import re
import sys
import weakref
from itertools import count
from pathlib import Path

import numpy as np

import repsim

from ...race import Race, compiled, race

LEVELS = np.arange(1, 1000) / 1000
N_BINS = 2**16


def quantiles_of_histogram(counts, low, high):
    def ppf(q):
        edges = np.linspace(low, high, len(counts) + 1)
        return np.interp(q, np.append(0, counts.cumsum()) / counts.sum(), edges)

    return ppf


@compiled
def count_in_bins(x, low, high, n_bins):
    counts = np.zeros(n_bins + 1, np.uint32)
    scale = n_bins / (high - low)
    for value in x:
        counts[np.uint32((value - low) * scale)] += 1
    counts[n_bins - 1] += counts[n_bins]
    return counts[:n_bins]


@race("sketch: 1e7 Cauchy values", "standard_cauchy")
@race("sketch: 1e7 normal values", "standard_normal")
def long_data(law):
    x = getattr(np.random.default_rng(0), law)(10**7)
    ascending = np.sort(x)

    def with_numpy():
        counts, edges = np.histogram(x, N_BINS)
        return quantiles_of_histogram(counts, edges[0], edges[-1])

    def with_numba():
        extent = x.min(), x.max()
        return quantiles_of_histogram(count_in_bins(x, *extent, N_BINS), *extent)

    def with_fast_histogram():
        from fast_histogram import histogram1d

        extent = x.min(), np.nextafter(x.max(), np.inf)
        return quantiles_of_histogram(histogram1d(x, N_BINS, extent), *extent)

    def with_kll(k):
        from datasketches import kll_doubles_sketch

        sketch = kll_doubles_sketch(k)
        sketch.update(x)
        return lambda q: sketch.get_quantiles(list(q))

    def with_fastdigest():
        from fastdigest import TDigest

        digest = TDigest.from_values(x)
        return lambda q: [digest.quantile(level) for level in q]

    return Race(
        lambda **options: repsim.Sketch(x, **options).ppf,
        {
            "NumPy, histogram": with_numpy,
            "Numba": with_numba,
            "fast-histogram": with_fast_histogram,
            "KLL, at its default k": lambda: with_kll(200),
            "KLL, at its largest k": lambda: with_kll(65535),
            "fastdigest": with_fastdigest,
        },
        {
            "NumPy, histogram": 2.5,
            "KLL, at its default k": 15,
            "KLL, at its largest k": 15,
            "fastdigest": 15,
        },
        error=lambda ppf: abs(
            ascending.searchsorted(ppf(LEVELS)) / len(x) - LEVELS
        ).max(),
        floor=x.sum,
        cheaper=[{"max_bins": 2**k} for k in (6, 8, 10, 12, 13, 14, 15)],
    )


def peak_resident_megabytes():
    # On Linux, getrusage would count the peak of the process that started this one.
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


@race("sketch: 1e9 normal values on two Dask processes")
def on_dask():
    import dask.array as da
    from distributed import Client

    client = Client(n_workers=2, threads_per_worker=1, dashboard_address=None)
    seeds = count()  # Dask would reuse the chunks of an equal array

    def values():
        return da.random.default_rng(next(seeds)).standard_normal(10**9)

    def ours():
        return repsim.Sketch(values())

    ours()
    megabytes = max(client.run(peak_resident_megabytes).values())
    weakref.finalize(ours, client.close)
    peer = "NumPy, one sum on Dask"
    return Race(
        ours,
        {peer: lambda: values().sum().compute()},
        {peer: 0.667},
        remark=f"{megabytes:.0f} MB a worker",
    )
