"""The choice of a bandwidth.

`rules.py` turns the name of a rule into a number. The data-driven rules are in `selectors.py`.
They see the data through `ties.py`, which uses `atom_detection.py` and `grid_detection.py`, and
returns the cells of `dither.py`. In several dimensions, `cross_validation.py` and `tied_rows.py`
take their place. `optimal.py` chooses a bandwidth when the true law is known.
"""
