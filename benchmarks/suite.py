"""The races as an asv suite: `asv run --python=same`."""

from . import races  # noqa: F401
from .race import RACES


class Races:
    params = (list(RACES),)
    param_names = ("race",)
    timeout = 600

    def setup(self, name):
        self.race = RACES[name]()

    def time_repsim(self, name):
        self.race.ours()

    def time_first_peer(self, name):
        next(iter(self.race.peers.values()))()

    def peakmem_repsim(self, name):
        self.race.ours()

    def track_error(self, name):
        error = self.race.error
        return float(error(self.race.ours())) if error else float("nan")
