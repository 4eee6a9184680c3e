"""The published figures are the saved ones, and each race is a fair one.

Nothing here is timed. Importing `benchmarks` limits the threads of its process, so the
checks that need it run in another.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SAVED = json.loads((ROOT / "benchmarks" / "results.json").read_text(encoding="utf-8"))

pytestmark = [
    pytest.mark.toolchain,
    pytest.mark.skipif(
        sys.platform == "win32", reason="other processes hang under Wine"
    ),
]


def run(code):
    command = [sys.executable, "-X", "utf8", "-c", code]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_manual_has_every_saved_table_and_every_race_is_saved():
    report = run(
        """
import json
from benchmarks import publish, ratios
saved = publish.Run.load(publish.PUBLISHED)
texts = {str(page): page.read_text(encoding="utf-8") for page in publish.PAGES}
print(json.dumps({
    "stale": [name for name, text in texts.items() if publish.with_tables(text, saved) != text],
    "placed": [table for _, table, _ in publish.PLACE.findall("".join(texts.values()))],
    "names": ratios.names_with([""]),
}))
"""
    )
    found = json.loads(report)
    assert found["stale"] == []
    assert sorted(found["names"]) == sorted([*SAVED["races"], *SAVED["studies"]])
    tables = {race["table"] for race in SAVED["races"].values()} | set(SAVED["studies"])
    # The README repeats the headline, and every other table stands once.
    summaries = ["headline", "headline", "losses", "machine"]
    assert sorted(found["placed"]) == sorted([*summaries, *tables])


def test_every_race_against_others_has_numpy_and_skipped_no_peer():
    assert {race["table"] for race in SAVED["races"].values()} - {"scaling"}
    for name, race in SAVED["races"].items():
        if race["table"] != "scaling":
            assert any(peer["name"].startswith("NumPy") for peer in race["peers"]), name
            assert race["skipped"] == [], name


def test_missing_peers_are_skipped_with_a_line():
    printed = run(
        """
import sys
for package in ("KDEpy", "numba", "ckmeans"):
    sys.modules[package] = None
from benchmarks import ratios, timing
timing.ROUNDS = 0
# A slow sort would move a race to a new process, in which the packages are not hidden.
ratios.is_avx512_sort_slow = lambda: False
ratios.main(["1e5 sources on a grid", "1e5 values, n = 255"])
"""
    )
    assert "skipped: KDEpy, as KDEpy is not installed" in printed
    assert "skipped: Numba, as numba is not installed" in printed
    assert "skipped: ckmeans is not installed" in printed
    assert "| NumPy |" in printed


def test_ratios_are_the_peers_time_over_ours_at_the_default_and_at_equal_error():
    printed = run(
        """
from benchmarks.results import Entry, Result
from benchmarks.tables import full_rows, headline_row, loss_rows
peers = [
    Entry("slow", 30, 1e-9, target=20),
    Entry("quick", 4, 2e-5, equal_error_target=3),
    Entry("NumPy, plain", 3, 0),
    Entry("Numba", 0.25, 0.25),
]
cheaper = [Entry("tol=0.1", 0.5, 0.01), Entry("tol=0.001", 1, 2e-5)]
result = Result("job", "table", Entry("repsim", 2, 1e-10), cheaper, peers, 7, floor_seconds=0.5)
print(*full_rows(result), headline_row("work", result), *loss_rows([result]), sep="\\n")
"""
    )
    assert printed.splitlines() == [
        "| job | 2 s | 1e-10 | 7 | 4 | Numba | 250 ms | 0.25 | 0.12× | **0.5×** at `tol=0.1` |",
        "|  |  |  |  |  | NumPy, plain | 3 s | 0 | 1.5× | **1.5×**, with more error |",
        "|  |  |  |  |  | quick | 4 s | 2e-5 | 2× | **4×** at `tol=0.001` (3× met) |",
        "|  |  |  |  |  | slow | 30 s | 1e-9 | 15× (20× missed) | **15×** |",
        "| work | 1e-10 | quick, 2e-5 | **4×** at `tol=0.001`; default 2× "
        "| Numba, 0.25 | **0.5×** at `tol=0.1`; default 0.12× |",
        "| job | 0.01 | Numba, 0.25 | **0.5×** at `tol=0.1` |",
    ]


def test_each_rival_meets_the_cheapest_setting_that_errs_no_more():
    printed = run(
        """
from benchmarks.race import Race
from benchmarks.ratios import cheapest_matches
from benchmarks.results import Entry
race = Race(lambda tol: tol / 10, {}, error=abs, cheaper=[{"tol": 10.0**-k} for k in range(8)])
peers = [Entry("rough", 1, 0.02), Entry("fine", 1, 3e-5), Entry("exact", 1, 0)]
for entry, contestant in cheapest_matches(race, peers):
    print(entry.name, contestant() == entry.error)
"""
    )
    assert printed.splitlines() == ["tol=0.1 True", "tol=0.0001 True"]


def test_asv_tracks_the_numpy_version_beside_repsim():
    printed = run(
        """
from benchmarks.suite import SideBySide
suite = SideBySide()
for side in suite.params[1]:
    suite.setup("KDE, 1e4 x 1e4 scattered", side)
    print(side, suite.track_error(None, side) < 1e-12)
"""
    )
    assert printed.splitlines() == ["repsim True", "NumPy False"]
