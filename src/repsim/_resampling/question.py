"""From the samples and the statistic that `bootstrap` is given to a checked `Design`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import numpy as np

from repsim._base.random import draw_key
from repsim._base.types import Statistic, StatisticName, StreamKey
from repsim._base.validation import as_choice
from repsim._resampling.dependence import Samples, SampleSet, as_sample_sets
from repsim._resampling.design import Arm, Contrast, Design
from repsim._resampling.names import PAIR_STATISTICS, as_name
from repsim._resampling.pairs import AnyStatistic, PairStatistic
from repsim._resampling.samples import as_samples, split_samples
from repsim._resampling.statistic import (
    CompiledStatistic,
    PythonStatistic,
    as_python_statistic,
    as_statistic,
    is_python_function,
    scales_of_groups,
)

_CONTRASTS: tuple[Contrast, ...] = get_args(Contrast)


class Question(NamedTuple):
    """The arguments of `bootstrap` that say what to estimate. The last three are checked."""

    data: object
    statistic: Statistic
    paired: bool
    contrast: Contrast | None
    clusters: object
    block_size: object
    axis: int
    vectorized: bool | None
    batch: int | None


def _as_function(question: Question) -> PythonStatistic:
    assert callable(question.statistic)
    function = as_python_statistic(question.statistic)
    if question.vectorized is not None:
        function = dataclasses.replace(function, vectorized=question.vectorized)
    return dataclasses.replace(function, batch=question.batch)


def _as_compiled(statistic: Statistic) -> AnyStatistic:
    """Check names or a C function, before anything is known of the samples."""
    names: Any = [statistic] if isinstance(statistic, str) else statistic
    # A LowLevelCallable is a tuple too, of a type of its own.
    if type(names) in (list, tuple) and names and all(map(_is_pair_name, names)):
        shape = () if isinstance(statistic, str) else (len(names),)
        return PairStatistic(tuple(names), shape)
    return as_statistic(statistic, size=2)


def _is_pair_name(name: object) -> bool:
    return isinstance(name, str) and name in PAIR_STATISTICS


def _samples_of_pairs(question: Question) -> list[object]:
    """Return x and y, or for a contrast those of each side."""
    given = split_samples(question.data, takes_one_sample=False)
    if question.contrast is not None and len(given) == 2:
        given = [
            x for pair in given for x in split_samples(pair, takes_one_sample=False)
        ]
    if question.contrast is None and len(given) != 2:
        raise ValueError(
            f"{question.statistic!r} takes two samples, as in (x, y), not {len(given)}"
        )
    if question.contrast is not None and len(given) != 4:
        raise ValueError(
            f"a contrast of {question.statistic!r} takes two pairs of samples, as in "
            "((x1, y1), (x2, y2))"
        )
    return given


def _samples_of_others(question: Question, is_python: bool) -> list[object]:
    """Return the samples for any statistic but a named one of pairs."""
    takes_one_sample = not is_python and question.contrast is None
    given = split_samples(question.data, takes_one_sample, question.axis)
    if question.contrast is not None and len(given) != 2:
        raise ValueError(
            f"a contrast takes two samples, as in (x, y), not {len(given)}"
        )
    return given


def _independent_sets(samples: Samples, set_size: int) -> list[Samples]:
    """Cut the samples into the sets that share their rows."""
    sets = [samples[k : k + set_size] for k in range(0, len(samples), set_size)]
    for members in sets:
        lengths = [sample.shape[-1] for sample in members]
        if min(lengths) != max(lengths):
            raise ValueError(
                f"paired samples in data must have the same length, not {lengths}"
            )
    return sets


def _make_arm(sample_set: SampleSet, statistic: AnyStatistic, key: StreamKey) -> Arm:
    """Fit a statistic to a single set of samples."""
    if isinstance(statistic, PairStatistic):
        sample_set = sample_set._replace(samples=statistic.prepare(*sample_set.samples))
    elif isinstance(statistic, CompiledStatistic):
        (sample,) = sample_set.samples
        for name in statistic.names:
            as_name(name, size=sample.shape[-1])
        scales = scales_of_groups(sample)
        is_shared = scales.min() == scales.max()
        scale = float(scales.min()) if is_shared else scales
        statistic = dataclasses.replace(statistic, scale=scale)
    return Arm([sample_set], statistic, [key])


def as_design(
    question: Question, rng: np.random.Generator
) -> tuple[Design, list[SampleSet]]:
    """Check a question. Return its design, and the sets that are independent."""
    contrast = question.contrast
    if contrast is not None:
        as_choice(contrast, "contrast", _CONTRASTS)
    is_python = is_python_function(question.statistic)
    statistic = (
        _as_function(question) if is_python else _as_compiled(question.statistic)
    )
    is_of_pairs = isinstance(statistic, PairStatistic)
    if is_of_pairs:
        given = _samples_of_pairs(question)
    else:
        given = _samples_of_others(question, is_python)
    samples = tuple(as_samples(given, question.axis, keep_dtype=is_python))

    samples_per_side = 2 if is_of_pairs else 1
    sets = _independent_sets(
        samples, len(samples) if question.paired else samples_per_side
    )
    if contrast is None and not is_python and len(samples) > samples_per_side:
        raise TypeError(
            f"data holds {len(samples)} samples, and the statistic takes one; to compare "
            "two, pass contrast='difference', and for many groups, one array and axis"
        )
    names: Sequence[StatisticName] = getattr(statistic, "names", ())
    sample_sets = as_sample_sets(sets, question.clusters, question.block_size, names)
    keys = [draw_key(rng) for _ in sample_sets]

    if contrast is None and is_python:
        return Design([Arm(sample_sets, statistic, keys)]), sample_sets
    sides = sample_sets
    if contrast is not None and question.paired:
        (sample_set,) = sample_sets
        halves = _independent_sets(sample_set.samples, samples_per_side)
        sides = [SampleSet(half, sample_set.scheme) for half in halves]
        keys *= 2
    arms = [
        _make_arm(side, statistic, key) for side, key in zip(sides, keys, strict=True)
    ]
    return Design(arms, contrast, paired=len(arms) > len(sample_sets)), sample_sets
