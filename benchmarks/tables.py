"""Results as lines of Markdown."""

FULL_COLUMNS = (
    *("work", "repsim", "error", "MB", "times the floor"),
    *("against", "time", "error", "ratio", "target"),
)
HEADLINE_COLUMNS = (
    *("work", "repsim's error"),
    *("fastest package", "its error", "ratio"),
    *("fastest by hand", "its error", "ratio"),
)
SECOND_PROCESSOR_MARK = "†"


def row(cells):
    return f"| {' | '.join(map(str, cells))} |"


def header(columns):
    return [row(columns), "|---" * len(columns) + "|"]


def rounded(value, digits):
    """Write a positive number to so many significant digits, without an exponent."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def duration(seconds):
    if seconds >= 1:
        return f"{rounded(seconds, 3)} s"
    if seconds >= 1e-3:
        return f"{rounded(seconds * 1e3, 3)} ms"
    return f"{rounded(seconds * 1e6, 3)} µs"


def error_text(entry):
    if entry.error is None:
        return ""
    if abs(entry.error) >= 1e-3 or entry.error == 0:
        return f"{entry.error:.2g}"
    return f"{entry.error:.0e}".replace("e-0", "e-")


def target_text(result, peer):
    if peer.target is None:
        return ""
    text = f"{peer.target:.3g}×" if peer.target < 100 else f"{peer.target:,.0f}×"
    return f"{text} missed" if result.ratio(peer) < peer.target else text


def with_setting(work, result):
    if result.setting:
        work += f" ({result.setting})"
    return (
        f"{work} {SECOND_PROCESSOR_MARK}" if result.is_from_second_processor else work
    )


def full_rows(result):
    """Return a row for each peer. The ratio to the fastest of them is in bold."""
    if result.ours is None:
        return [
            row([result.name, *[""] * 4, f"skipped: {result.skipped[0]}", *[""] * 4])
        ]
    ours = result.ours
    floor = (
        rounded(ours.seconds / result.floor_seconds, 2) if result.floor_seconds else ""
    )
    first = [
        with_setting(result.name, result),
        duration(ours.seconds),
        error_text(ours),
        f"{result.megabytes:.0f}",
    ]
    first.append(floor)
    rows = []
    for place, peer in enumerate(sorted(result.peers, key=lambda peer: peer.seconds)):
        ratio = f"{rounded(result.ratio(peer), 2)}×"
        cells = [peer.name, duration(peer.seconds), error_text(peer)]
        cells += [f"**{ratio}**" if place == 0 else ratio, target_text(result, peer)]
        rows.append(cells)
    rows += [[f"skipped: {reason}", *[""] * 4] for reason in result.skipped]
    blank = [""] * len(first)
    return [
        row((blank if place else first) + cells) for place, cells in enumerate(rows)
    ]


def headline_row(work, result):
    """Return one row, with the fastest package and the fastest hand-written version."""
    if result.ours is None:
        return row([work, "", "skipped", *[""] * 5])

    def cells_of(peer):
        if peer is None:
            return ["skipped", "", ""]
        name = peer.name if peer.kind == "package" else peer.kind
        return [name, error_text(peer), f"**{rounded(result.ratio(peer), 2)}×**"]

    package = cells_of(result.fastest("package"))
    by_hand = cells_of(result.fastest("NumPy", "Numba"))
    return row(
        [with_setting(work, result), error_text(result.ours), *package, *by_hand]
    )


def second_processor_lines(processor, results):
    """Return the note that explains the marked rows among some results, if there are any."""
    if not any(result.is_from_second_processor for result in results):
        return []
    return [
        "",
        f"Rows marked {SECOND_PROCESSOR_MARK} are from another machine: {processor}.",
    ]


def machine_lines(machine):
    facts = dict(machine)
    first = (
        f"{facts.pop('processor')}, with the {facts.pop('vector loops')} loops; "
        f"{facts.pop('system')}; "
    )
    return [
        first + ", ".join(f"{name} {version}" for name, version in facts.items()) + "."
    ]
