"""`Sketch`: one variable, taken in chunks and kept in fixed memory.

`table.pxd` sums the values in bins, and `feeding.py` and `reduction.py` bring them to it from
memory and from Dask. `bins.py` reads ranks and weighted points off those sums, and `sample.py`
hands them to the rest of the library.
"""
