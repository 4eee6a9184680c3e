"""What every feature shares: input checks, blocks of work, seeds, storage and point sets.

Each of these is defined here and nowhere else:

    the checks of an array                       `as_array` in validation.py
    the limits on sizes                          constants.pxd
    what is missing, for `nan_policy`            missing.py
    the numbering of labels                      labels.py
    what is lazy, and too large to load          lazy.py
    arguments that broadcast                     broadcast.py, and for kernels broadcast.pxd
    threads and executors                        `Team` in blocks.py
    subsamples of rows, fair in any order        subsample.py
    the unit that keeps squares in range         scaling.py
    the state in which objects are pickled       storage.py

A *block* is a fixed share of a call's work, with its own random stream. (The block bootstrap's
blocks of rows keep their usual name.) `points` has `WeightedSample` and `Discrete`.
"""
