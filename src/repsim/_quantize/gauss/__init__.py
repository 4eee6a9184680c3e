"""Points with exact moments.

In one dimension they are a Gauss rule, which `univariate.py` directs. `discretisation.py`
turns a law into many weighted nodes, `recurrence.py` finds the three-term recurrence of
their orthogonal polynomials, and `gauss.py` turns that into points and weights. Data
are nodes as they stand, once `bulk.py` has made them short, and `polish.py` mends their
rule beside a far outlier.

In several dimensions `recombination.py` keeps a few rows of data, or of the product of
Gauss rules that `multivariate.py` forms for a law. `budget.py` spends a given number of rows.

`power_tail.py` decides which of a law's moments are finite, since a Gauss rule's orders are too
high for the panels.
"""
