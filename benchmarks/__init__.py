import os

# One thread against one thread; a race that wants more raises the limit itself.
for _pool in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ.setdefault(f"{_pool}_NUM_THREADS", "1")
