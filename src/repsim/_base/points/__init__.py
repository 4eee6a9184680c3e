"""Weighted points: the form in which data and point sets reach every algorithm.

`WeightedSample` is the internal type, and the public `Discrete` wraps it. Their compiled code
is here too: `_draws` samples the points, `_steps` finds a value's cell among them, and `_sums`
summarises them. `point_cloud.py` lays out points of several dimensions for the vector loops.
"""
