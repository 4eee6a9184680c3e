import numpy as np
import pytest

from repsim._resampling.question import Question, as_design


@pytest.fixture
def acceleration():
    """Return a function that takes `bootstrap`'s arguments, and gives BCa's acceleration."""

    def of(data, statistic, **options):
        unset = dict.fromkeys(Question._fields) | {"axis": 0, "paired": False}
        question = Question(**unset | options | {"data": data, "statistic": statistic})
        design, _ = as_design(question, np.random.default_rng(0))
        return design.acceleration(workers=1)

    return of
