"""Replace a law or a data set by n weighted points.

`mse_points.py`, `moment_points.py` and `equal_points.py` have the public functions, which choose a
solver from one of four folders: `scalar` and `vector` minimise the mean squared error, `gauss`
keeps moments, and `energy` minimises the energy distance. The solvers in several dimensions see
their source through `batches.py`. A `Quantizer` is a point set with cells, and `export.py` writes
one as text. It shares `levels.py` and `columns.py` with `Codebooks`.
"""
