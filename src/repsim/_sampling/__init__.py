"""Draws from laws, by numerical inversion and by rejection.

`quantile_table.py` fits polynomial pieces to a law's quantile function. The public
`InverseSampler` (`inverse.py`) wraps such a table, and `rounded.py` uses one for a wide law
on the integers. The public `RejectionSampler` (`rejection.py`) draws its proposals from
one, and `envelope.py` finds the multiple of their density that covers the target.

`indices.py` draws from bare weights, for which no table is worth building.
"""
