"""The points of least mean squared error in several dimensions, by k-means.

`kmeans.py` describes the phases, and is the place to start reading. `nearest.py` has the
search for the nearest centre, which a `Quantizer` also uses to encode.
"""
