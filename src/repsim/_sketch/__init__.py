"""`Sketch`: one variable, taken in chunks and kept in fixed memory.

`table.pxd` sums the values in bins, and `feeding.py` and `reduction.py` bring them to it from
memory and from Dask. `bins.py` and `shapes.py` read ranks off those sums, and `spread.py` weighted
points. `sample.py` hands both to the rest of the library.

The algorithms read a `SketchedSample`, which is a `WeightedSample` that has its `Bins`. They get
the first from `as_weighted_sample`, and the second from `bins_of`.
"""
