"""What a run measured, and the file that keeps it for the manual."""

import json
import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path

from repsim import _core

PUBLISHED = Path(__file__).with_name("results.json")
PACKAGES = (
    *("numpy", "scipy", "numba", "arch", "chaospy", "ckmeans", "ckwrap", "faiss-cpu"),
    *("arviz-stats", "dask", "datasketches", "fastdigest", "fast-histogram"),
    *("fast1dkmeans", "flash1dkmeans", "foostrap", "goodpoints", "iminuit", "KDEpy"),
    *(
        "kmedoids",
        "komm",
        "mkl_random",
        "pyrecombine",
        "randompack",
        "scikit-learn",
        "statsmodels",
        "superkmeans",
        "tsbootstrap",
    ),
)
# Errors that differ by less are equal: that much is the rounding of the judge's own sums.
ROUNDING = 1e-12


@dataclass
class Entry:
    """One contestant's part in a race."""

    name: str
    seconds: float
    error: float | None = None
    # The least ratio of this time to that of repsim's default.
    target: float | None = None
    equal_error_target: float = 1

    def errs_no_more_than(self, other):
        return self.error is None or self.error <= other.error + ROUNDING

    @property
    def kind(self):
        for prefix in ("NumPy", "Numba", "repsim"):
            if self.name.startswith(prefix):
                return prefix
        return "package"


@dataclass
class Result:
    """One race. If it could not run at all, `ours` is None and `skipped` says why."""

    name: str
    table: str
    ours: Entry | None = None
    # repsim's other entries, named by their settings.
    cheaper: list[Entry] = field(default_factory=list)
    peers: list[Entry] = field(default_factory=list)
    megabytes: float | None = None
    floor_seconds: float | None = None
    skipped: list[str] = field(default_factory=list)
    error_is_noise: bool = False
    remark: str = ""
    is_from_second_processor: bool = False

    def ratio(self, peer):
        return peer.seconds / self.ours.seconds

    def at_error_of(self, peer):
        """Return repsim's cheapest entry that errs no more than a peer, or else its default."""
        matches = [entry for entry in self.cheaper if entry.errs_no_more_than(peer)]
        return matches[0] if matches else self.ours

    def equal_error_ratio(self, peer):
        return peer.seconds / self.at_error_of(peer).seconds

    def is_less_accurate_than(self, peer):
        """Whether no setting of repsim's has as small an error as a peer."""
        return not (
            self.error_is_noise or self.at_error_of(peer).errs_no_more_than(peer)
        )

    def strongest(self, *kinds):
        """Return the "package", "NumPy" or "Numba" version that is fastest at equal error."""
        entries = [peer for peer in self.peers if peer.kind in kinds]
        return min(entries, key=self.equal_error_ratio, default=None)


@dataclass
class Run:
    """All that was measured with one set of versions, on one processor or on two."""

    machine: dict[str, str]
    races: dict[str, Result] = field(default_factory=dict)
    studies: dict[str, list[str]] = field(default_factory=dict)  # lines of Markdown
    second_processor: str = ""  # of races that were added on another machine

    def save(self, path):
        text = json.dumps(asdict(self), indent=1, ensure_ascii=False)
        path.write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path):
        run = cls(**json.loads(path.read_text(encoding="utf-8")))
        for name, fields in run.races.items():
            result = Result(**fields)
            result.ours = result.ours and Entry(**result.ours)
            result.cheaper = [Entry(**entry) for entry in result.cheaper]
            result.peers = [Entry(**peer) for peer in result.peers]
            run.races[name] = result
        return run


def processor():
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        for line in cpuinfo.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def software_of(machine):
    return {name: fact for name, fact in machine.items() if name != "processor"}


def this_machine():
    machine = {
        "processor": processor(),
        "vector loops": _core.simd_level(),
        "system": platform.system(),
        "Python": platform.python_version(),
    }
    for package in PACKAGES:
        try:
            machine[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return machine
