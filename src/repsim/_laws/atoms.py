"""The values and probabilities of a discrete law."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repsim._types import Array

if TYPE_CHECKING:
    from repsim._laws.form import LawForm

_MAX_A_SIDE = 2**22


class Atoms(NamedTuple):
    """Ascending values of Z with positive probabilities.

    A power tail too long to list is one last atom, whose own scatter is `lumped`.
    """

    values: Array
    masses: Array
    lumped: float = 0.0


def _too_wide() -> ValueError:
    return ValueError(
        f"the discrete law spreads over more than {_MAX_A_SIDE:,} values a side; "
        "pass a continuous law that approximates it"
    )


def _side(form: LawForm, median: float, way: int, at_least: int) -> Atoms:
    room = way * (form.support[way > 0] - median)
    masses, reach = np.empty(0), 32
    while True:
        steps = np.arange(len(masses) + 1, min(reach, room) + 1)
        masses = np.append(masses, form.pdf(median + way * steps))
        values = median + way * np.arange(1.0, len(masses) + 1)
        if reach >= room:
            return Atoms(values, masses)
        spent = masses[-16:].max() * float(reach) ** 3 < 1e-20
        if spent and (reach >= 2 * at_least or not masses[-1]):
            # A second mode may lie past a trough.
            rest = form.sf(values[-1:]) if way > 0 else form.cdf(values[-1:] - 1)
            if not rest[0] > 1e-9:
                return Atoms(values, masses)
        if reach >= _MAX_A_SIDE:
            break
        reach *= 2

    edge = abs(values[-1]) + 0.5
    near, middle, far = masses[[reach // 4 - 1, reach // 2 - 1, -1]]
    ratio = math.log(values[-1] / values[reach // 2 - 1])
    power = math.log(middle / far) / ratio - 1
    if math.isfinite(room) or not abs(middle * middle / (near * far) - 1) < 1e-3:
        raise _too_wide()
    if power < 2.001:
        return Atoms(values, masses, math.inf)
    mass = far * edge / power * (1 - 0.5 / edge) ** (power + 1)
    mean = edge * power / (power - 1)
    scatter = mass * mean * mean / (power * (power - 2))
    return Atoms(np.append(values, way * mean), np.append(masses, mass), scatter)


def list_atoms(form: LawForm, at_least: int = 1) -> Atoms:
    """List a law on the integers, outward from its median, until nothing is left."""
    if form.table is not None:
        values, masses, lumped = *form.table, 0.0
    else:
        median = form.ppf(np.array([0.5]))
        with np.errstate(all="ignore"):
            low, high = (_side(form, median[0], way, at_least) for way in (-1, 1))
        values = np.concatenate([low.values[::-1], median, high.values])
        masses = np.concatenate([low.masses[::-1], form.pdf(median), high.masses])
        lumped = low.lumped + high.lumped
    return Atoms(values[masses > 0], masses[masses > 0], lumped)
