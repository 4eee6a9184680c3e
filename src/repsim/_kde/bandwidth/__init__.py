"""The choice of a bandwidth.

`rules.py` turns the name of a rule into a kernel, and `doubts.py` has what it may warn of. The
normal reference rules are in `reference.py`. The data-driven ones are in `selectors.py`, in
`cross_validation.py` for several dimensions, and in `adaptive.py`, with its `pilot.py` and
`kernel_search.py`. They see the data through `grain.py`, which allows for rounding, atoms and
copies. `floor.py` fits a kernel to a step, and `edges.py` to bounds. `held_out.py` judges one by
rows that are left out. `optimal.py` chooses a bandwidth when the true law is known.
"""
