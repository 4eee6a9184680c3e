"""The points of least mean squared error in several dimensions, by k-means.

`codebook.py` prepares a source for k-means, whose phases `kmeans.py` describes, or for
`medoids.py`. `nearest.py` has the search for the nearest centre, which a `Quantizer` also uses to
encode.

`kmeans_effort.py` says what each `effort` spends.
"""
