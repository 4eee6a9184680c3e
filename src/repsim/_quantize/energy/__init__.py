"""The energy distance, and the points that make it small.

`distance.py` measures it. `support.py` moves free points, and `thin.py` chooses among the rows
of a chain. Both start from the candidates of `stratified.py`, and choose by `herding.py`.
`spreads.py` standardises their columns.

`thin.py` also says what each `effort` spends.
"""
