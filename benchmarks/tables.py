"""Results as lines of Markdown."""

FULL_COLUMNS = (
    *("work", "repsim", "error", "MB", "times the floor"),
    *("against", "time", "error", "ratio", "at equal error"),
)
HEADLINE_COLUMNS = (
    *("work", "default's error"),
    *("package, its error", "ratio"),
    *("by hand, its error", "ratio"),
)
LOSS_COLUMNS = ("work", "error", "rival, its error", "ratio")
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


def times(ratio):
    return f"{rounded(ratio, 2)}×"


def against_target(ratio, target):
    """Return the words that follow a ratio which has a target."""
    if target is None:
        return ""
    verdict = "missed" if ratio < target else "met"
    return f" ({rounded(target, 3)}× {verdict})"


def equal_error_text(result, peer):
    """Return the ratio at a peer's error, with the setting that it takes."""
    ratio = result.equal_error_ratio(peer)
    text = f"**{times(ratio)}**"
    entry = result.at_error_of(peer)
    if entry is not result.ours:
        text += f" at `{entry.name}`"
    if result.is_less_accurate_than(peer):
        text += ", with more error"
    return text


def title(work, result):
    if result.remark:
        work += f" ({result.remark})"
    if result.is_from_second_processor:
        work += f" {SECOND_PROCESSOR_MARK}"
    return work


def peer_cells(result, peer):
    ratio = result.ratio(peer)
    at_equal_error = equal_error_text(result, peer)
    if peer.equal_error_target != 1:
        at_equal_error += against_target(
            result.equal_error_ratio(peer), peer.equal_error_target
        )
    # Another setting of repsim's does other work, so no error of theirs is made equal.
    if peer.kind == "repsim":
        at_equal_error = ""
    return [
        peer.name,
        duration(peer.seconds),
        error_text(peer),
        times(ratio) + against_target(ratio, peer.target),
        at_equal_error,
    ]


def full_rows(result):
    """Return a row for each peer, from the fastest down."""
    if result.ours is None:
        return [
            row([result.name, *[""] * 4, f"skipped: {result.skipped[0]}", *[""] * 4])
        ]
    ours = result.ours
    floor = (
        rounded(ours.seconds / result.floor_seconds, 2) if result.floor_seconds else ""
    )
    first = [
        title(result.name, result),
        duration(ours.seconds),
        error_text(ours),
        f"{result.megabytes:.0f}",
        floor,
    ]
    peers = sorted(result.peers, key=lambda peer: peer.seconds)
    rows = [peer_cells(result, peer) for peer in peers]
    rows += [[f"skipped: {reason}", *[""] * 4] for reason in result.skipped]
    blank = [""] * len(first)
    return [
        row((blank if place else first) + cells) for place, cells in enumerate(rows)
    ]


def rival_text(result, peer):
    name = peer.name if peer.kind == "package" else peer.kind
    if result.error_is_noise or peer.error is None:
        return name
    return f"{name}, {error_text(peer)}"


def loss_rows(results):
    """Return a row for each race in which some rival is faster at equal error, as it is printed."""
    rows = []
    for result in results:
        peer = result.strongest("package", "NumPy", "Numba")
        if float(f"{result.equal_error_ratio(peer):.2g}") >= 1:
            continue
        ours = result.at_error_of(peer)
        cells = [
            title(result.name, result),
            "noise" if result.error_is_noise else error_text(ours),
            rival_text(result, peer),
            equal_error_text(result, peer),
        ]
        rows.append(row(cells))
    return rows


def headline_row(work, result):
    """Return one row, with the package and the version by hand that are hardest to beat."""
    if result.ours is None:
        return row([work, "", "skipped", *[""] * 3])

    def cells_of(peer):
        if peer is None:
            return ["none", ""]
        ratio = equal_error_text(result, peer)
        if result.at_error_of(peer) is not result.ours:
            ratio += f"; default {times(result.ratio(peer))}"
        return [rival_text(result, peer), ratio]

    error = "noise" if result.error_is_noise else error_text(result.ours)
    package = cells_of(result.strongest("package"))
    by_hand = cells_of(result.strongest("NumPy", "Numba"))
    return row([title(work, result), error, *package, *by_hand])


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
