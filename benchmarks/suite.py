"""The races as an asv suite: `asv run --python=same`."""

from . import races  # noqa: F401
from .race import RACES, prepare
from .results import PUBLISHED, Run
from .timing import peak_megabytes


def fastest_numpy_version(name):
    """Return its name by the saved results, so that every commit tracks the same one."""
    saved = Run.load(PUBLISHED).races.get(name)
    versions = [peer for peer in saved.peers if peer.kind == "NumPy"] if saved else []
    if not versions:
        raise NotImplementedError("no NumPy version of this race is saved")
    return min(versions, key=lambda peer: peer.seconds).name


class Races:
    """repsim's side of each race, at its default."""

    params = (list(RACES),)
    param_names = ("race",)
    timeout = 600

    def setup(self, name):
        self.race = prepare(name)

    def track_megabytes(self, name):
        return peak_megabytes(self.race.ours)

    track_megabytes.unit = "MB"


class SideBySide:
    """repsim at its default, and the fastest pure-NumPy version, as two lines of one chart."""

    params = (list(RACES), ["repsim", "NumPy"])
    param_names = ("race", "side")
    timeout = 600

    def setup(self, name, side):
        self.race = prepare(name)
        self.contestant = self.race.ours
        if side == "NumPy":
            peers = self.race.peers | self.race.slow_peers
            self.contestant = peers[fastest_numpy_version(name)]

    def time_call(self, name, side):
        self.contestant()

    def track_error(self, name, side):
        error = self.race.error
        return float(error(self.contestant())) if error else float("nan")
