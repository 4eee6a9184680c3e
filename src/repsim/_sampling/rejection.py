"""Rejection sampling, with the envelope checked at every draw.

Let the target's density f and the proposal's g satisfy f ≤ M g. A draw x from the proposal
is accepted if a uniform u is below f(x) / (M g(x)), and the accepted draws then have the
target's law. All this is computed in logarithms, since f need not be normalised. See
Devroye, "Non-Uniform Random Variate Generation" (1986).

Proposals are made in batches. Batch b draws them from stream 2b of the call's key, and its
uniforms from stream 2b + 1, so the result does not depend on the number of threads.
"""

from __future__ import annotations

import math
import threading
from contextlib import closing
from typing import Any, NamedTuple, overload

import numpy as np

from repsim._base.blocks import run_blocks
from repsim._base.points import _draws
from repsim._base.random import draw_key
from repsim._base.results import as_result
from repsim._base.storage import Stored
from repsim._base.types import (
    Array,
    ArrayLike,
    FloatOrArray,
    LawLike,
    Number,
    Seed,
    Shape,
    Size,
    StreamKey,
)
from repsim._base.validation import (
    as_array,
    as_number,
    as_output,
    as_repetitions,
    scalar_or_array,
)
from repsim._laws.adapter import as_law
from repsim._sampling.envelope import NEGLIGIBLE_MASS, Envelope
from repsim._sampling.quantile_table import QuantileTable

# The size of a batch decides which stream a draw comes from, so changing any of these four
# would change what a seed gives.
_MAX_BATCH_SIZE = 2**14  # its temporaries stay in the L2 cache
# A small call asks for this much more than it expects to need, so that one batch usually does.
_SPARE_FACTOR = 1.2
_SPARE_DRAWS = 10
# Before giving up, the count of accepted draws is overstated by far more than its error,
# so that bad luck ends no call.
_OPTIMISM_FACTOR = 2
_OPTIMISM_DRAWS = 10
_MAX_LOG_PROPOSALS_PER_DRAW = 20  # far past a full batch, and exp cannot overflow

_LOG_TOLERANCE = 1e-9  # by which rounding may lift a log ratio above the bound
_LOG_BOUND_MARGIN = _LOG_TOLERANCE / 10  # added to a bound that was found by search
# Added to an advised bound, to outlast printing it to nine digits.
_LOG_ADVICE_MARGIN = 1e-8

# The default budget of proposals lets a large call succeed at an acceptance rate above
# 1 in 1,000, and a small one at far lower rates.
_BASE_BUDGET = 10**7
_BUDGET_PER_DRAW = 1000


class _Counts(NamedTuple):
    """How many proposals were accepted, and how many were made."""

    accepted: int
    proposed: int


class _Batch(NamedTuple):
    """The accepted draws of one batch."""

    draws: Array
    proposed_so_far: int  # in this batch and all before it


def _exp(log: float) -> float:
    """Return the exponential, which is infinite if it overflows."""
    with np.errstate(over="ignore"):
        return np.exp(log)


def _is_hopeless(counts: _Counts, wanted: int, budget: int) -> bool:
    """Whether the rate so far shows that the budget will not give the draws wanted."""
    if counts.proposed < _BASE_BUDGET:
        return False
    optimistic_count = _OPTIMISM_FACTOR * (counts.accepted + _OPTIMISM_DRAWS)
    return optimistic_count * budget < wanted * counts.proposed


class RejectionSampler(Stored):
    """Draws from a target law by thinning draws from a proposal.

    Parameters
    ----------
    target, proposal : law
        Laws with densities. The target may be an unnormalised `Law`.
    bound : float, optional
        A number such that the target's density, as it was given, never exceeds `bound`
        times the proposal's. By default the least one is found.

    Attributes
    ----------
    bound : float
        The bound that was given or found.
    acceptance_rate : float
        The share of all proposals so far that were accepted; NaN before the first.

    Raises
    ------
    ValueError
        If `bound` is left out and none exists, because the proposal's tails are too light
        or its support is too small. A bound that is given is checked at its first use.

    See Also
    --------
    InverseSampler : Draws faster, and needs no proposal.

    Notes
    -----
    A proposal x is accepted with the probability ``target(x) / (bound * proposal(x))``
    [1]_. For a normalised target, a draw thus takes `bound` proposals on average. If that
    probability passes 1 by more than 1e-9, the draws would be wrong, so it is an error.

    A given bound is checked at every draw, and on a grid through the target. The error says by
    how much it is too low, and gives a bound that holds everywhere.

    References
    ----------
    .. [1] L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> sampler = repsim.RejectionSampler(stats.norm, stats.logistic)
    >>> draws = sampler.sample(10**5, rng=0)
    >>> print(round(sampler.bound, 6), round(sampler.acceptance_rate, 2))
    1.595769 0.63
    """

    _own_attributes = (
        "_laws",
        "_envelope",
        "_proposal_sampler",
        "_log_bound",
        "_is_bound_checked",
        "_counts",
        "_lock",
    )

    def __init__(
        self, target: LawLike, proposal: LawLike, *, bound: Number | None = None
    ) -> None:
        self._set_up(target, proposal)
        if bound is None:
            self._log_bound = self._envelope.least_log_bound() + _LOG_BOUND_MARGIN
            self._is_bound_checked = True
        else:
            self._log_bound = math.log(as_number(bound, "bound", above=0))
            self._is_bound_checked = False

    def _set_up(self, target: LawLike, proposal: LawLike) -> None:
        """Build all that follows from the two laws alone."""
        self._laws = (target, proposal)  # as they were given, for pickling
        target_law = as_law(target, "target")
        proposal_law = as_law(proposal, "proposal")
        self._envelope = Envelope(target_law, proposal_law)
        self._proposal_sampler = QuantileTable.of(proposal_law).sampler
        self._counts = _Counts(accepted=0, proposed=0)
        self._lock = threading.Lock()

    def _state(self) -> dict[str, Any]:
        # Released pickles have these keys, so they must not change. The counts go as a
        # plain tuple, so that the pickle names no private class.
        return {
            "laws": self._laws,
            "log_bound": self._log_bound,
            "counts": tuple(self._counts),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        target, proposal = state["laws"]
        self._set_up(target, proposal)
        self._log_bound = state["log_bound"]
        self._counts = _Counts(*state["counts"])
        self._is_bound_checked = False

    def __repr__(self) -> str:
        rate = self.acceptance_rate
        return f"RejectionSampler(bound={self.bound:.7g}, acceptance_rate={rate:.4g})"

    @property
    def bound(self) -> float:
        """The multiple of the proposal's density that covers the target's.

        It is 0 or infinite if only its logarithm, which the draws use, fits in float64.
        """
        return as_result(_exp(self._log_bound))

    @property
    def acceptance_rate(self) -> float:
        """The share of all proposals so far that were accepted; NaN before the first."""
        accepted, proposed = self._counts
        if proposed == 0:
            return as_result(math.nan)
        return as_result(accepted / proposed)

    def _add_counts(self, counts: _Counts) -> None:
        # Threads may share a sampler. Both counts change at once, so readers need no lock.
        with self._lock:
            self._counts = _Counts(
                accepted=self._counts.accepted + counts.accepted,
                proposed=self._counts.proposed + counts.proposed,
            )

    def _log_acceptance_probabilities(self, x: Array) -> Array:
        """Return ln(f / (M g)) at x, or raise ValueError if the envelope fails there."""
        log_target, log_proposal = self._envelope.log_densities(x)
        with np.errstate(invalid="ignore"):
            logs = log_target - log_proposal
        logs -= self._log_bound
        if logs.max(initial=0) <= _LOG_TOLERANCE:
            return logs

        # A NaN also leads here. It is harmless where it stands for 0 / 0.
        logs[log_target == -np.inf] = -np.inf
        worst = logs.argmax()  # the first NaN, if any is left
        if np.isnan(logs[worst]):
            raise ValueError(f"a density is not a number at {x[worst]:g}")
        if logs[worst] > _LOG_TOLERANCE:
            raise self._exceeded_error(x[worst], logs[worst])
        return logs

    def _exceeded_error(self, place: float, log_factor: float) -> ValueError:
        """Say where the envelope fails, and advise a bound that holds everywhere."""
        try:
            log_bound_by_search = self._envelope.least_log_bound()
        except ValueError as no_bound:
            advice = str(no_bound)
        else:
            # The search may have missed the very place that a draw has found.
            log_bound = max(log_bound_by_search, self._log_bound + log_factor)
            bound = _exp(log_bound + _LOG_ADVICE_MARGIN)
            if bound == math.inf:
                advice = "no float64 is large enough, so leave bound out"
            else:
                advice = f"bound must be at least {bound:.9g}"
        return ValueError(
            f"the envelope is exceeded at {place:g}, by a factor of "
            f"{_exp(log_factor):.9g}; {advice}"
        )

    def _check_bound_once(self) -> None:
        """Check a given bound all through the target, also where proposals seldom go."""
        if not self._is_bound_checked:
            grid = self._envelope.grid()
            self._log_acceptance_probabilities(grid.x[grid.masses > NEGLIGIBLE_MASS])
            self._is_bound_checked = True

    def _accept_batch(self, x: Array, key: StreamKey, batch_index: int) -> Array:
        """Return those of one batch's proposals that are accepted."""
        u = np.empty(len(x))
        _draws.UniformSampler().fill(key, 2 * batch_index + 1, u)
        logs = self._log_acceptance_probabilities(x)
        probabilities = np.exp(logs, out=logs)
        return x.compress(u < probabilities)

    def accept(self, x: ArrayLike, *, rng: Seed = None) -> Array:
        """Return those of the given draws from the proposal that are accepted.

        Parameters
        ----------
        x : array_like
            Draws from the proposal, in any shape.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, for the uniforms that decide.

        Returns
        -------
        ndarray, shape (k,)
            The accepted draws, in their given order.

        Raises
        ------
        ValueError
            If the target exceeds the envelope.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> sampler = repsim.RejectionSampler(stats.uniform(0, 1), stats.uniform(0, 2))
        >>> sampler.accept([0.3, 1.5, 0.8], rng=0)
        array([0.3, 0.8])
        """
        proposals = as_array(x, "x").ravel()
        key = draw_key(rng)
        self._check_bound_once()

        def run_batch(batch_index: int, start: int, stop: int) -> Array:
            return self._accept_batch(proposals[start:stop], key, batch_index)

        batches = run_blocks(run_batch, len(proposals), _MAX_BATCH_SIZE)
        # Without proposals there are no batches, and concatenate needs one array.
        draws = np.concatenate([np.empty(0), *batches])
        self._add_counts(_Counts(accepted=len(draws), proposed=len(proposals)))
        return draws

    def _batch_size(self, wanted: int) -> int:
        """Return how many proposals to make at a time, for so many draws."""
        # A draw takes M / ∫f proposals on average.
        log_per_draw = self._log_bound - self._envelope.target.log_mass
        per_draw = math.exp(min(log_per_draw, _MAX_LOG_PROPOSALS_PER_DRAW))
        enough = _SPARE_FACTOR * per_draw * (wanted + _SPARE_DRAWS) + 1
        return int(min(_MAX_BATCH_SIZE, enough))

    def _fill(self, out: Array, key: StreamKey, budget: int, workers: int) -> _Counts:
        """Fill a flat array with draws, as far as a budget of proposals allows.

        The counts include the draws of the last batch that were not needed.
        """

        def run_batch(batch_index: int, start: int, stop: int) -> _Batch:
            proposals = np.empty(stop - start)
            self._proposal_sampler.fill(key, 2 * batch_index, proposals)
            draws = self._accept_batch(proposals, key, batch_index)
            return _Batch(draws, proposed_so_far=stop)

        wanted = out.size
        batches = run_blocks(
            run_batch, budget, self._batch_size(wanted), workers=workers
        )
        counts = _Counts(accepted=0, proposed=0)
        # Closing the generator cancels the batches that threads have queued ahead.
        with closing(batches):
            for draws, proposed in batches:
                filled = counts.accepted
                out[filled : filled + len(draws)] = draws[: wanted - filled]
                counts = _Counts(accepted=filled + len(draws), proposed=proposed)
                if counts.accepted >= wanted or _is_hopeless(counts, wanted, budget):
                    break
        return counts

    @overload
    def sample(
        self,
        size: None = None,
        *,
        rng: Seed = None,
        out: None = None,
        workers: int = 1,
        max_proposals: Number | None = None,
    ) -> np.float64: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
        max_proposals: Number | None = None,
    ) -> Array: ...
    @overload
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Array,
        workers: int = 1,
        max_proposals: Number | None = None,
    ) -> Array: ...
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
        max_proposals: Number | None = None,
    ) -> FloatOrArray:
        """Return exactly `size` draws from the target.

        Parameters
        ----------
        size, rng, out, workers
            As for `InverseSampler.sample`.
        max_proposals : int, optional
            The budget; by default 10⁷, and 1,000 more for each draw.

        Returns
        -------
        float or ndarray
            The draws, in `out` if that is given.

        Raises
        ------
        ValueError
            If the target exceeds the envelope.
        RuntimeError
            If the budget is spent, or plainly will not suffice. The message gives the acceptance
            rate.
        """
        result = as_output(size, out)
        flat = np.asarray(result).ravel()
        key = draw_key(rng)
        if max_proposals is None:
            max_proposals = _BASE_BUDGET + _BUDGET_PER_DRAW * flat.size
        budget = as_repetitions(max_proposals, "max_proposals")
        self._check_bound_once()

        counts = self._fill(flat, key, budget, workers)
        self._add_counts(counts)
        if counts.accepted < flat.size:
            rate = counts.accepted / counts.proposed
            raise RuntimeError(
                f"the budget of {budget:,} proposals is not enough for {flat.size:,} "
                f"draws: the acceptance rate is {rate:.3g} after "
                f"{counts.proposed:,}; choose a closer proposal or raise max_proposals"
            )
        return scalar_or_array(result)


def envelope_of(sampler: RejectionSampler) -> tuple[Envelope, float]:
    """Return a sampler's two laws, and the logarithm of its bound."""
    return sampler._envelope, sampler._log_bound
