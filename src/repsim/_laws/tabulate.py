"""From a few places where a law has mass to panels that hold all of it."""

import math

import numpy as np

from repsim._laws.panels import Panels, Tail
from repsim._laws.refine import TINIEST, Target, refine
from repsim._types import Array, Function

SEED_LEVELS = np.array([0.001, 0.03, 0.25, 0.5, 0.75, 0.97, 0.999])
# The outermost of 10^7 optimal points needs this much of the variance accounted for.
_NEGLIGIBLE = 1e-36
_FARTHEST = 1e100  # in units of the law's scale


def _tail_masses(target: Target, x: Array, way: int) -> Array:
    """Return the mass past x, to within the tail's power."""
    if target.pdf is not None:
        return target.pdf(x) * abs(x - target.centre)
    assert target.cdf is not None
    return target.cdf(x) if way < 0 else 1 - target.cdf(x)


def _follow_tail(target: Target, start: float, way: int) -> tuple[Array, Tail]:
    """Double the distance until nothing is left; return those places and the rest."""
    end = target.support[way > 0]
    first = max(abs(start - target.centre), target.scale)
    distances = first * 2.0 ** np.arange(1, math.log2(_FARTHEST))
    x = target.centre + way * distances
    x = x[(way * x < way * end) & (abs(x) < 1e150)]
    if math.isfinite(end):
        return np.append(x, end), Tail()

    # Short batches first: many formulas fail, or crawl, far outside their mass.
    masses = np.empty(0)
    for batch in np.split(x, [2, 6, 16, 48, 128]):
        masses = np.append(masses, _tail_masses(target, batch, way))
        z = distances[: len(masses)] / target.scale
        spent = ~(masses * z * z > _NEGLIGIBLE) | np.isinf(masses)
        if target.rough:
            spent |= masses < 1e-17
        if spent.any():
            x = x[: spent.argmax() + 1]
            break
    masses = masses[: len(x)]

    rounded = target.pdf is None and way > 0  # 1 - cdf has few digits
    clear = np.flatnonzero(np.isfinite(masses) & (masses > (1e-11 if rounded else 0)))
    if len(clear) < 2:
        return x, Tail()
    last = clear[-1]
    if rounded:
        cut_off = masses[min(last + 1, len(x) - 1)] <= 0
    else:
        cut_off = not masses[-1] > 0 and distances[last] < 1e8 * target.scale
    if cut_off:
        return x, Tail()
    power = math.log2(masses[last - 1] / masses[last])
    if power < 1e-3:
        raise ValueError("the density cannot be integrated: its tail falls too slowly")
    mass = masses[last] * 2.0 ** (-power * (len(x) - 1 - last))
    return x, Tail(mass / (1 if target.pdf is None else power), power)


def _tabulate_from(target: Target, seeds: Array) -> Panels:
    lower, lower_tail = _follow_tail(target, seeds.min(), -1)
    upper, upper_tail = _follow_tail(target, seeds.max(), 1)
    zero = [0.0] if lower[-1] < 0 < upper[-1] else []
    seeds = seeds[abs(seeds) > 1e-9 * target.scale] if zero else seeds
    seeds = np.where(abs(seeds) < TINIEST, 0, seeds)
    edges = np.unique(np.concatenate([lower, seeds, zero, upper]))
    edges, series, doubt = refine(target, edges)
    if not series.any():
        raise ValueError("the density is zero wherever it was tried; give its support")
    panels = Panels(edges, series)
    panels.error = (doubt + lower_tail.mass + upper_tail.mass) / panels.total
    panels.tails = (
        lower_tail._replace(mass=lower_tail.mass / panels.total),
        upper_tail._replace(mass=upper_tail.mass / panels.total),
    )
    return panels


def tabulate(
    seeds: Array,
    support: tuple[float, float],
    landmarks: Array | None = None,
    *,
    pdf: Function | None = None,
    cdf: Function | None = None,
    ppf: Function | None = None,
    rough: bool = False,
    max_panels: int = Target.max_panels,
) -> Panels:
    """Return panels for a law, given rough quantiles and any places not to overlook.

    With `ppf` and `cdf` the density is taken as normalised, and any mass that the
    panels miss is hunted down.
    """
    with np.errstate(all="ignore"):
        seeds = np.unique(seeds[np.isfinite(seeds)].clip(*support))
        if not seeds.size:
            raise ValueError("the law has no finite quantiles; check its parameters")
        quarter = len(seeds) // 4
        centre = float(seeds[len(seeds) // 2])
        scale = float(seeds[-1 - quarter] - seeds[quarter])
        scale = scale or abs(centre) * 1e-9 or 1e-99
        target = Target(pdf, cdf, support, centre, scale, max_panels, rough)
        if landmarks is not None:
            seeds = np.union1d(seeds, landmarks[np.isfinite(landmarks)].clip(*support))
        panels = _tabulate_from(target, seeds)
        if pdf is None or cdf is None or ppf is None or rough:
            if rough:
                panels.error = abs(1 - panels.total)
            return panels
        for _ in range(8):
            if panels.total > 1 - 1e-10:
                break
            levels = np.concatenate([[0], cdf(panels.edges), [1]])
            missed = np.diff(levels) - np.pad(panels.masses * panels.total, 1)
            holes = np.flatnonzero(missed > 2e-11)
            if not 0 < len(holes) <= 16:  # many holes mean that the CDF is rough
                break
            inside = np.linspace(levels[holes], levels[holes + 1], 18)[1:-1]
            found = ppf(inside.ravel())
            seeds = np.union1d(seeds, found[np.isfinite(found)])
            panels = _tabulate_from(target, seeds)
        panels.error = max(panels.error, abs(1 - panels.total))
        return panels
