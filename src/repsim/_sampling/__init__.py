"""Draws from laws, by numerical inversion and by rejection, and from weights.

`quantile_table.py` fits polynomial pieces to a law's quantile function, and `exact_pieces.py` has
those that need no fit. `rounded.py` uses such a table for a wide law on the integers. The public
`RejectionSampler` (`rejection.py`) draws its proposals from one, and `envelope.py` finds the
multiple of their density that covers the target.

The public `InverseSampler` (`inverse.py`) wraps one of the three kinds of `inverter.py`:
`tabled_law.py`, `counts.py` or `wide_integers.py`. Between bounds, a law is read from the
`segments.py` of `truncation.h`. `ConditionalSampler` (`conditional.py`) wraps the `table_stack.py`
of many laws, or the `row_table.py` of a matrix.

`indices.py` draws from bare weights, for which no table is worth building, and `slices.py` from
each slice of an array of them. Their kernels are the files `*_draws.pxd`, and `vector_draws.pxd`
chooses among those. `sum_tree.py` has weights that change. `keyed.py` makes uniforms for all.

`inverters.py` decides which `Inverter` a law gets. `inverter_of` returns that of an
`InverseSampler`, and `table_of` the `RowTable` or `LawStack` of a `ConditionalSampler`. `philox.h`
defines the mapping of keyed uniforms. These words have one meaning here:

- A *piece* is a range of levels on which a quantile function is one quintic, one step, or one
  *ramp*: a stretch of linear density.
- A *segment* is an interval on which a density is one quintic, for draws between bounds. Its *part*
  is what it has between those.
- A *run* is the 256 weights that `sample_indices` reads at a time.
"""
