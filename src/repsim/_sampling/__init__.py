"""Draws from laws, by numerical inversion and by rejection, and from weights.

`quantile_table.py` fits polynomial pieces to a law's quantile function. The public
`InverseSampler` (`inverse.py`) wraps such a table, and `rounded.py` uses one for a wide law
on the integers. The public `RejectionSampler` (`rejection.py`) draws its proposals from
one, and `envelope.py` finds the multiple of their density that covers the target.

`indices.py` draws from bare weights, for which no table is worth building, and `slices.py` from
each slice of an array of them. Their kernels are the files `*_draws.pxd`, and `vector_draws.pxd`
chooses among those. `ConditionalSampler` (`conditional.py`) wraps the `row_table` of a matrix that
is reused, and `sum_tree.py` has weights that change. `keyed.py` makes uniforms for all of them.
"""
