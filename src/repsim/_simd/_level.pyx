"""The CPU level of the vector loops, which _core.pyx chooses and every extension reads.

It starts as 0, the baseline.
"""
