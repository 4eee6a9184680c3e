import ctypes
import gc
import sys

import numpy as np
import pytest
from scipy import stats
from test_capi import DENSITY, Api

import repsim

CALLS = 25
LEAST_BLOCK = 32  # bytes, that malloc takes for any request


class HeapUse(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_size_t) for name in [*"abcd", "mapped", *"ef", "used", *"gh"]
    )


def heap_bytes():
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if not hasattr(libc, "mallinfo2"):
        pytest.skip("needs glibc")
    libc.mallinfo2.restype = HeapUse
    gc.collect()
    use = libc.mallinfo2()
    return use.mapped + use.used


@pytest.mark.unsanitized
def test_repeated_calls_leak_nothing(rng):
    x, api, outputs = rng.normal(size=2000), Api(), np.empty((3, 2000))
    handles = {
        "sampler": (x, abs(x), 2000),
        "encoder": (np.sort(x), 2000),
        "kde": (x, None, 2000, 1),
        # A range of few floats takes few calls of the density.
        "inverse": (DENSITY(lambda *_: 1), None, 1, 1 + 1e-15),
    }

    def use_everything():
        q = repsim.mse_points(x, 300)
        q.encode(q.sample(2000))
        repsim.KDE(x).logpdf(x)
        repsim.KDE(x.reshape(-1, 2)).pdf([0, 0])
        repsim.resample(x, ["qn", "var"], n_resamples=2)
        sampler = repsim.InverseSampler(stats.norm)
        sampler.sample(2000)
        api.inverse_free(api.handle("inverse", sampler))
        repsim.sample_indices(x, log=True)
        repsim.sample_indices(x, 900, log=True, replace=False)
        repsim.sample_indices(3 * x, 900, log=True, replace=False, method="systematic")
        repsim.sample_indices(x, log=True, u=np.full(99, 0.5))
        tree = repsim.SumTree(abs(x))
        tree[:9] = 1
        api.sum_tree_free(api.handle("sum_tree", tree))
        api.sketch_free(api.handle("sketch", repsim.Sketch(x, max_bins=16)))
        chain = repsim.ConditionalSampler.from_weights(np.eye(9))
        api.conditional_free(api.handle("conditional", chain))
        flat = repsim.InverseSampler(stats.uniform)
        flat.sample(9, low=0.5)
        api.truncated_free(api.handle("truncated", flat))
        laws = repsim.ConditionalSampler([flat, sampler], at=[0, 1])
        api.conditional_law_free(api.handle("conditional_law", laws))
        api.lloyd_normal(2000, *outputs)
        for kind, args in handles.items():
            getattr(api, f"{kind}_free")(api.make(kind, *args))

    def heap_after(calls):
        for _ in range(calls):
            use_everything()
        return heap_bytes()

    # Caches and the interpreter's own tables grow now and then; a leak grows every time.
    sizes = [heap_after(CALLS) for _ in range(5)]
    assert np.diff(sizes).min() < CALLS * LEAST_BLOCK / 2
