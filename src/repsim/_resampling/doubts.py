"""Gather all that a call of `bootstrap` has to warn of into one warning."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.labels import first_few, plain_label
from repsim._base.validation import warn
from repsim._resampling.coverage import Doubt
from repsim._resampling.driver import nan_message
from repsim._resampling.intervals import Ends, Estimates, IntervalMethod
from repsim._resampling.table import Table

TOO_SMALL = Doubt(
    "small",
    "there are too few rows, clusters or blocks to resample, so the interval is NaN",
)
BEYOND_THE_DATA = (
    "the exact interval has an end beyond the data, which is NaN; that percentile needs more "
    "values or a lower confidence_level"
)
_SINGLE_POINT = (
    "every resample gave the same value, as ties can make them, so the interval is a single "
    "point"
)
_TIED_JACKKNIFE = (
    "ties make the statistic the same whichever row is left out, so the BCa interval is not "
    "defined; this is the percentile one"
)
_FALLBACKS = {
    "bca": "the BCa interval is not defined for these data; this is the percentile one",
    "basic": (
        "the statistic of the data is not finite, so the basic interval is not defined; "
        "this is the percentile one"
    ),
}


def _some_of(labels: NDArray[Any], flags: Any, noun: str) -> str:
    named = first_few(map(plain_label, labels[flags]))
    return f"{flags.sum():,} of {flags.size:,} {noun}: {named}"


class Doubts:
    """The doubts about a table's intervals. Each is told once, with where it holds."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._lines = list(table.doubts)
        # For each kind of doubt about cells, its messages and their places.
        self._of_cells: dict[str, list[tuple[str, tuple[Any, ...]]]] = {}

    def _which(self, flags: NDArray[np.bool_], noun: str) -> str:
        """Return the words for some entries, with the names of their groups and their columns."""
        table = self._table
        count = f"{flags.sum():,} of {flags.size:,}"
        places = []
        names = table.column_names
        axis = flags.ndim - 1 - len(table.groups_shape)
        if names is not None and axis >= 0 and flags.shape[axis] == len(names) > 1:
            in_column = np.moveaxis(flags, axis, 0).reshape(len(names), -1).any(axis=1)
            places.append(_some_of(np.fromiter(names, object), in_column, "columns"))
        if table.groups is not None:
            in_group = flags.reshape(-1, flags.shape[-1]).any(axis=0)
            places.append(_some_of(table.groups.labels, in_group, "groups"))
        if not places:
            first = [int(k) for k in np.unravel_index(flags.argmax(), flags.shape)]
            return f"{count} {noun}, the first at {first}"
        if flags.ndim == 1:
            return places[0]
        return f"{count} {noun}, in {'; and in '.join(places)}"

    def add(self, message: str, flags: NDArray[np.bool_]) -> None:
        """Note a doubt about those intervals that are flagged, if any are."""
        if flags.any():
            where = f" (for {self._which(flags, 'intervals')})" if flags.ndim else ""
            self._lines.append(message + where)

    def add_of_cell(self, doubt: Doubt, place: tuple[Any, ...]) -> None:
        """Note a doubt about the rows of one cell."""
        self._of_cells.setdefault(doubt.kind, []).append((doubt.message, place))

    def add_of_nan(
        self, n_defined: int, n_resamples: int, flags: NDArray[np.bool_]
    ) -> None:
        """Note the intervals that had a value for as few as `n_defined` of their resamples."""
        message = nan_message(n_defined, n_resamples)
        if self._table.groups is not None:
            n_nan = n_resamples - n_defined
            message = (
                f"the statistic is NaN for up to {n_nan} of {n_resamples} resamples, as 0 / 0 is, "
                "or any statistic of a survey's resample that misses the group; the summaries "
                "leave those out"
            )
        self.add(message, flags)

    def add_of_ends(
        self, ends: Ends, estimates: Estimates, method: IntervalMethod
    ) -> None:
        """Note the intervals that are not what was asked for."""
        self.add(_SINGLE_POINT, ends.is_single_point)
        if ends.is_fallback.any():
            is_fallback = ends.is_fallback & ~ends.is_single_point
            is_tied = np.isnan(estimates.acceleration)
            self.add(_TIED_JACKKNIFE, is_fallback & is_tied)
            self.add(_FALLBACKS[method], is_fallback & ~is_tied)

    def _lines_of_kind(self, noted: list[tuple[str, tuple[Any, ...]]]) -> list[str]:
        messages = list(dict.fromkeys(message for message, _ in noted))
        if not noted[0][1]:  # the table is one cell, whose arms may each have a message
            return messages
        flags = np.zeros(self._table.columns_shape + self._table.groups_shape, bool)
        for _, place in noted:
            flags[..., *place] = True
        whose = "; the figures are those of one" if len(messages) > 1 else ""
        noun = "columns" if self._table.groups is None else "cells"
        return [f"{messages[0]} (for {self._which(flags, noun)}{whose})"]

    def warn(self) -> None:
        """Issue the warning, with a line for each doubt, if there are any."""
        lines = [
            line
            for noted in self._of_cells.values()
            for line in self._lines_of_kind(noted)
        ]
        if lines or self._lines:
            warn("\n".join(lines + self._lines))
