"""The races as an asv suite: `asv run --python=same`."""

from . import races  # noqa: F401
from .race import RACES, prepare
from .timing import peak_megabytes


class Races:
    """repsim's side of each race. The peers do not change from commit to commit."""

    params = (list(RACES),)
    param_names = ("race",)
    timeout = 600

    def setup(self, name):
        self.race = prepare(name)

    def time_repsim(self, name):
        self.race.ours()

    def track_megabytes(self, name):
        return peak_megabytes(self.race.ours)

    track_megabytes.unit = "MB"

    def track_error(self, name):
        error = self.race.error
        return float(error(self.race.ours())) if error else float("nan")
