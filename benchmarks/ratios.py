"""Run races and studies, and print their tables: `python -m benchmarks.ratios`."""

import argparse
import importlib
import json
import sys
from functools import partial

from . import tables
from .numpy_sort import is_avx512_sort_slow, without_avx512
from .race import RACES, prepare, table_of, why_missing
from .races import HEADLINE, SORTING
from .results import PUBLISHED, Entry, Result, Run, software_of, this_machine
from .timing import best_times, peak_megabytes, timed

# The tables that are not of races. Each is a function that yields lines of Markdown.
STUDIES = {
    "quality": "quality.table",
    "growth": "clouds.growth_table",
    "bandwidths": "clouds.bandwidth_table",
    "true densities": "densities.error_table",
    "held-out regions": "densities.region_table",
    "likelihood calls": "fits.table",
    "cliffs": "cliffs.table",
    "kinds": "kinds.table",
    "coverage": "coverage.table",
    "table coverage": "table_coverage.table",
    "sketch errors": "sketch_errors.table",
    "methods": "methods.table",
}


def run_race(name, with_slow_peers=True):
    if any(word in name for word in SORTING) and is_avx512_sort_slow():
        return without_avx512(run_in_this_process, name, with_slow_peers)
    return run_in_this_process(name, with_slow_peers)


def first_call(name, function, race):
    """Return an entry with a contestant's error, and the time of a call that may be cold."""
    seconds, answer = timed(function)
    error = float(race.error(answer)) if race.error else None
    return Entry(name, seconds, error)


def cheapest_matches(race, peers):
    """Yield each cheaper setting that is the first to be as accurate as some peer.

    It comes as its entry, and a contestant.
    """
    for options in race.cheaper:
        if not peers:
            return
        name = ", ".join(f"{key}={json.dumps(value)}" for key, value in options.items())
        contestant = partial(race.ours, **options)
        entry = first_call(name, contestant, race)
        unmatched = [peer for peer in peers if not entry.errs_no_more_than(peer)]
        if len(unmatched) < len(peers):
            yield entry, contestant
        peers = unmatched


def run_in_this_process(name, with_slow_peers):
    result = Result(name, table_of(name))
    try:
        race = prepare(name)
    except NotImplementedError as reason:
        result.skipped.append(str(reason))
        return result
    result.remark = race.remark
    result.error_is_noise = race.error_is_noise

    result.ours = first_call("repsim", race.ours, race)
    contestants = {"repsim": race.ours}
    peers = race.peers | race.slow_peers if with_slow_peers else race.peers
    for peer, contestant in peers.items():
        try:
            entry = first_call(peer, contestant, race)
        except ImportError as error:
            result.skipped.append(f"{peer}, as {why_missing(error)}")
            continue
        entry.target = race.targets.get(peer)
        entry.equal_error_target = race.equal_error_targets.get(peer, 1)
        result.peers.append(entry)
        contestants[peer] = contestant
    for entry, contestant in cheapest_matches(race, result.peers):
        result.cheaper.append(entry)
        contestants[entry.name] = contestant

    entries = [result.ours, *result.peers, *result.cheaper]
    first_times = {entry.name: entry.seconds for entry in entries}
    if race.floor:
        contestants["floor"] = race.floor
        first_times["floor"] = timed(race.floor)[0]
    best = best_times(contestants, first_times)
    for entry in entries:
        entry.seconds = best[entry.name]
    result.floor_seconds = best.get("floor")
    result.megabytes = peak_megabytes(race.ours)
    return result


def run_study(name):
    """Print a study's lines as they come, and return them."""
    module, function = STUDIES[name].split(".")
    print(f"\n{name}\n")
    lines = []
    try:
        for line in getattr(
            importlib.import_module(f"benchmarks.{module}"), function
        )():
            show([line])
            lines.append(line)
    except ImportError as error:
        lines = [f"Skipped, as {why_missing(error)}."]
        show(lines)
    return lines


def show(lines):
    print(*lines, sep="\n", flush=True)


def print_headline():
    show(tables.header(tables.HEADLINE_COLUMNS))
    skipped = []
    for name, work in HEADLINE.items():
        result = run_race(name, with_slow_peers=False)
        show([tables.headline_row(work, result)])
        skipped += [f"Skipped in '{work}': {reason}." for reason in result.skipped]
    show(["", *skipped])


def names_with(words):
    """Return the races and studies that have any of the words in their names."""
    names = [*RACES, *STUDIES]
    for word in words:
        if not any(word.lower() in name.lower() for name in names):
            sys.exit(f"No name holds {word!r}; --list prints them.")
    return [
        name for name in names if any(word.lower() in name.lower() for word in words)
    ]


def print_tables(names, run, processor):
    """Run races and then studies on a processor, and add their results to a run."""
    races = [name for name in names if name in RACES]
    if races:
        show(tables.header(tables.FULL_COLUMNS))
    for name in races:
        run.races[name] = run_race(name)
        run.races[name].is_from_second_processor = processor == run.second_processor
        show(tables.full_rows(run.races[name]))
    for name in names:
        if name in STUDIES:
            run.studies[name] = run_study(name)


def run_to_add_to(machine):
    """Return the saved run, if it has the same versions.

    All sides of a race run on one machine, so the races of a second one may join, with a mark.
    """
    refusal = "No run is saved for this machine and these versions; use --all --save."
    if not PUBLISHED.exists():
        sys.exit(refusal)
    run = Run.load(PUBLISHED)
    software = software_of(machine)
    if not software_of(run.machine).items() <= software.items():
        sys.exit(refusal)
    if machine["processor"] != run.machine["processor"]:
        if run.second_processor not in ("", machine["processor"]):
            sys.exit(refusal)
        run.second_processor = machine["processor"]
    run.machine |= software  # a new race may bring a new peer
    run.races = {name: race for name, race in run.races.items() if name in RACES}
    return run


def parse(arguments):
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.ratios",
        description="Race repsim against its peers. By default, print the headline table.",
    )
    parser.add_argument(
        "words", nargs="*", help="run what has one of these in its name"
    )
    parser.add_argument("--all", action="store_true", help="run every race and study")
    parser.add_argument("--list", action="store_true", help="only print the names")
    parser.add_argument("--save", action="store_true", help=f"update {PUBLISHED.name}")
    options = parser.parse_args(arguments)
    if options.all and options.words:
        parser.error("give --all or words, not both")
    if options.save and not (options.all or options.words):
        parser.error("--save needs --all, or words that choose what to run")
    return options


def main(arguments=None):
    options = parse(arguments)
    names = names_with(options.words or [""])
    if options.list:
        show(names)
        return

    machine = this_machine()
    run = Run(machine)
    if options.save and not options.all:
        run = run_to_add_to(machine)
    show([*tables.machine_lines(machine), ""])
    if not (options.all or options.words):
        print_headline()
        return
    print_tables(names, run, machine["processor"])
    # Only a finished run is saved, so an interrupted one leaves the last as it was.
    if options.save:
        run.save(PUBLISHED)


if __name__ == "__main__":
    main()
