"""Where each coordinate of a KDE lives: on the line, between bounds, or on a circle.

Mass that the kernels put outside is folded back: reflected at a bound, or carried round
the circle. The places that fold onto a value are its *images*. All the Python that folds gets its
images here, and compiled code has `sums/folding.pxd`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, Indices
from repsim._base.validation import as_interval, as_number

UNBOUNDED = (-math.inf, math.inf)
# Bounds may miss a period by this share of it, as when pi was typed or stored as float32.
_PERIOD_ROUNDING = 1e-6


def _mirror(x: Array, bound: float) -> Array:
    """Return 2 * bound - x, which is infinite only if it lies past float64's range."""
    with np.errstate(over="ignore"):
        return bound + (bound - x)


class Images(NamedTuple):
    """Places, and for each the position of the value that it folds onto."""

    places: Array
    owners: Indices


class Fold(NamedTuple):
    """The map from a domain to one of the copies of it that tile the line."""

    side: int  # -1 for a copy below the domain, 1 above, and 0 for the domain itself
    mirror: float | None  # the bound in which values are first reflected
    shift: float

    def image_of(self, x: Array) -> Array:
        """Return the places in this copy that fold onto x. That may be x itself."""
        if self.mirror is not None:
            x = _mirror(x, self.mirror)
        return x + self.shift if self.shift else x


class Domain(NamedTuple):
    """The range of one coordinate. With a period, the two ends are the same place."""

    low: float = -math.inf
    high: float = math.inf
    period: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The two ends."""
        return self.low, self.high

    @property
    def is_free(self) -> bool:
        """Whether it is the whole line."""
        return self.bounds == UNBOUNDED

    @property
    def repeat(self) -> float:
        """The distance after which the images repeat, which is inf if an end is open."""
        return 2 * (self.high - self.low) if self.period is None else self.period

    def shifted(self, offset: float) -> "Domain":
        """Return the domain of the values plus an offset."""
        return Domain(self.low + float(offset), self.high + float(offset), self.period)

    def in_units(self, unit: float) -> "Domain":
        """Return the domain of the values over a positive unit."""
        return Domain(
            self.low / unit, self.high / unit, self.period and self.period / unit
        )

    def fold(self, x: Array) -> Array:
        """Return finite values, folded into the domain. Those inside keep all their bits."""
        if self.period is not None:
            # The first remainder is exact, however many periods away x is.
            wrapped = self.low + np.mod(np.fmod(x, self.period) - self.low, self.period)
            wrapped = np.where(wrapped < self.high, wrapped, self.low)
            return np.where((self.low <= x) & (x < self.high), x, wrapped)
        if math.isfinite(self.repeat):
            # Between two mirrors the image is a triangle wave in x, even about `low`.
            phase = np.fmod(abs(x - self.low), self.repeat)
            reflected = self.low + np.minimum(phase, self.repeat - phase)
        else:
            below = _mirror(x, self.low)
            reflected = np.where(x < self.low, below, _mirror(x, self.high))
        is_inside = (self.low <= x) & (x <= self.high)
        return np.where(is_inside, x, reflected.clip(self.low, self.high))

    def folds(self, reach: float) -> list[Fold]:
        """Return the identity, and then the map to each copy that begins within a distance."""
        folds = [Fold(side=0, mirror=None, shift=0)]
        n_copies = 1
        if math.isfinite(self.repeat):
            n_copies += int(reach / (self.high - self.low))
        for side, end in zip((-1, 1), self.bounds, strict=True):
            for k in range(1, n_copies + 1 if math.isfinite(end) else 0):
                # Between mirrors every other copy is reflected, and two make one repeat.
                n_repeats, is_reflected = (k, 0) if self.period else divmod(k, 2)
                shift = side * n_repeats * self.repeat if n_repeats else 0
                folds.append(Fold(side, end if is_reflected else None, shift))
        return folds

    def count_images(self, width: float) -> float:
        """Return at least the number of a value's images in an interval of some width."""
        if math.isinf(self.repeat):
            return 1 + math.isfinite(self.low) + math.isfinite(self.high)
        n_series = 2 if self.period is None else 1
        return n_series * (width // self.repeat + 1)

    def images(self, x: Array, start: Array | float, width: Array | float) -> Images:
        """Return each image of x[i], itself included, from start[i] to start[i] + width[i]."""
        places = []
        owners = []
        if math.isinf(self.repeat):
            for fold in self.folds(reach=0):
                image = fold.image_of(x)
                is_near = (start <= image) & (image <= start + width)
                owners.append(np.flatnonzero(is_near))
                places.append(image[is_near])
            return Images(np.concatenate(places), np.concatenate(owners))

        # Either mirror would do, and the one nearer to zero keeps more digits.
        series = [x] if self.period else [x, _mirror(x, min(self.bounds, key=abs))]
        for base in series:
            # The images are base + k * repeat, for `counts` whole numbers k from `first` on.
            to_start = (start - base) / self.repeat
            first = np.ceil(to_start)
            counts = np.floor((to_start - first) + width / self.repeat) + 1
            counts = counts.clip(0).astype(np.int64)
            owner = np.repeat(np.arange(len(x)), counts)
            rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
            owners.append(owner)
            places.append(base[owner] + (first[owner] + rank) * self.repeat)
        return Images(np.concatenate(places), np.concatenate(owners))


def _per_column(value: Any, d: int, wanted: str) -> list[Any]:
    """Return the d items of a caller's sequence. `wanted` is the error if it is not one."""
    try:
        items = list(value)
    except TypeError:
        raise ValueError(f"{wanted}, not {value!r}") from None
    if len(items) != d:
        raise ValueError(f"{wanted}, not {value!r}")
    return items


def _is_single(value: Any) -> bool:
    """Return whether a value is None or one number, and not a sequence."""
    return not np.iterable(value)


def as_intervals(pairs: Any, name: str, d: int) -> list[tuple[float, float]]:
    """Return a pair (low, high) for each of d columns. None leaves an end, or both, open."""
    if pairs is None:
        return [UNBOUNDED] * d
    wanted = (
        f"{name} must be {d} pairs (low, high), one for each column, with None for "
        "a column that has none"
    )
    items = list(pairs) if np.iterable(pairs) else []
    if len(items) == 2 and all(map(_is_single, items)):
        interval = as_interval(items, name)
        if d > 1 and interval != UNBOUNDED:
            raise ValueError(f"{wanted}, not {pairs!r}")
        return [interval] * d
    if d == 1 and len(items) != 1:
        return [as_interval(pairs, name)]  # which says what is wrong with it
    return [
        UNBOUNDED if item is None else as_interval(item, name)
        for item in _per_column(items or pairs, d, wanted)
    ]


def _as_periods(period: Any, d: int) -> list[float | None]:
    """Return a period, or None, for each of d columns."""
    if period is None or (d == 1 and _is_single(period)):
        items = [period] * d
    else:
        wanted = f"period must have {d} entries, with None for a column that has none"
        items = _per_column(period, d, wanted)
    # An endless period is the whole line.
    items = [None if _is_single(item) and item == math.inf else item for item in items]
    return [
        None if item is None else as_number(item, "period", above=0) for item in items
    ]


def _circle(
    period: float, bounds: tuple[float, float], least: float, most: float
) -> Domain:
    """Return the one period on which results are given, for data from `least` to `most`."""
    low, high = bounds
    if math.isfinite(low) and math.isfinite(high):
        if not math.isclose(high - low, period, rel_tol=_PERIOD_ROUNDING):
            raise ValueError(
                f"with period={period:g}, bounds only say where the circle is cut, so they "
                f"must be one period apart, as in ({low:g}, {low + period:g})"
            )
    elif math.isfinite(high):
        low = high - period
    elif math.isinf(low):
        # Follow the data's own convention: signed angles, or else from 0 up.
        is_signed = least < 0 and max(-least, most) <= period / 2 * (
            1 + _PERIOD_ROUNDING
        )
        low = -period / 2 if is_signed else 0.0
    if not low < low + period < math.inf:
        raise ValueError(f"float64 cannot hold a period of {period:g} from {low:g} on")
    return Domain(low, low + period, period)


def column_of(data: WeightedSample, column: int) -> WeightedSample:
    """Return one coordinate of the points of positive weight, as data of shape (n,)."""
    if data.points.ndim == 1:
        return data
    points, weights = data.positive
    return WeightedSample(points[:, column].copy(), weights)


def check_within(domain: Domain, first: float, last: float, where: str = "") -> None:
    """Refuse data that run from `first` to `last`, if those pass the bounds."""
    if first < domain.low or last > domain.high:
        raise ValueError(
            f"the data{where} run from {first!r} to {last!r}, outside the bounds; "
            "widen the bounds, or clip or drop those values"
        )


def as_domains(data: WeightedSample, bounds: Any, period: Any) -> list[Domain]:
    """Check a caller's bounds and periods against the data, and return each column's domain."""
    d = math.prod(data.point_shape)
    if bounds is None and period is None:
        return [Domain()] * d
    intervals = as_intervals(bounds, "bounds", d)
    domains = []
    for column, column_period in enumerate(_as_periods(period, d)):
        domain = Domain(*intervals[column])
        first, last = data.extents[:, column].tolist()
        if column_period is not None:
            domain = _circle(column_period, domain.bounds, first, last)
        else:
            where = f" in column {column}" if data.point_shape else ""
            check_within(domain, first, last, where)
        domains.append(domain)
    return domains


def wrap_rows(x: Array, domains: list[Domain]) -> Array:
    """Return finite rows with each periodic column in its domain. It may be x itself."""
    if all(domain.period is None for domain in domains):
        return x
    rows = x.reshape(-1, len(domains)).copy()
    for column, domain in enumerate(domains):
        if domain.period is not None:
            if np.isinf(rows[:, column]).any():
                raise ValueError("x contains infinity, which has no place on a circle")
            rows[:, column] = domain.fold(rows[:, column])
    return rows.reshape(x.shape)


def wrap_sample(data: WeightedSample, domains: list[Domain]) -> WeightedSample:
    """Return the data with each periodic column in its domain."""
    if all(domain.period is None for domain in domains):
        return data
    lows, highs = data.extents
    is_inside = all(
        domain.period is None or (domain.low <= low and high < domain.high)
        for domain, low, high in zip(domains, lows, highs, strict=True)
    )
    if is_inside and data.weights is None:  # extents leave out points of no weight
        return data
    return WeightedSample(wrap_rows(data.points, domains), data.weights)


def cut_open(data: WeightedSample, domains: list[Domain]) -> WeightedSample:
    """Return wrapped data with each circle cut where that leaves the least variance.

    A cluster across midnight is then whole, and no rule depends on where the day starts.
    """
    if all(domain.period is None for domain in domains):
        return data
    points, weights = data.positive
    rows = points.reshape(len(points), -1).copy()
    for column, domain in enumerate(domains):
        if domain.period is not None:
            x, masses = column_of(data, column).ascending
            if masses is None:
                masses = np.full(len(x), 1 / len(x))
            # In periods, moving the mass M below a cut up by one adds this to the variance:
            # twice its sum of deviations from the mean, plus M (1 - M).
            deviations = (x - x[0]) / domain.period
            deviations -= masses @ deviations
            moved = np.cumsum(masses)[:-1]
            change = 2 * np.cumsum(masses * deviations)[:-1] + moved * (1 - moved)
            cut = x[np.append(0, change).argmin()]
            rows[rows[:, column] < cut, column] += domain.period
    return WeightedSample(rows.reshape(points.shape), weights)
