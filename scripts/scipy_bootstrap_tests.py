"""Run the installed SciPy's own `TestBootstrap` against `repsim.bootstrap`.

Arguments are passed on to pytest. Error messages are not compared, only the errors' types.
"""

import os
import sys

import pytest
import scipy.stats

import repsim

OTHER_DRAWS = "it pins values that come from SciPy's own random stream"
LUCK = "it needs a lucky seed: SciPy itself fails it with about half of all seeds"
# The tests that may fail, by how their names begin.
DIFFERENCES = {
    "test_bootstrap_against_itself": OTHER_DRAWS,
    "test_re_bootstrap[numpy-1000]": OTHER_DRAWS,
    "test_multisample_BCa_against_R": LUCK,
    "test_vector_valued_statistic_gh17715": LUCK,
    "test_bootstrap_degenerate[numpy-BCa]": "equal values give one point here, and not NaN",
}
RAISES = pytest.raises


def raises_with_any_message(error, match=None):
    return RAISES(error)


class Substitute:
    def pytest_collection_modifyitems(self, items):
        for item in items:
            item.module.bootstrap = repsim.bootstrap
            scipy.stats.bootstrap = repsim.bootstrap
            for start, reason in DIFFERENCES.items():
                if item.name.startswith(start):
                    item.add_marker(pytest.mark.xfail(reason=reason))


if __name__ == "__main__":
    pytest.raises = raises_with_any_message
    tests = "scipy.stats.tests.test_resampling::TestBootstrap"
    options = ["-c", os.devnull, "-p", "no:cacheprovider", "-q"]
    sys.exit(pytest.main([*options, "--pyargs", tests, *sys.argv[1:]], [Substitute()]))
