"""What each `effort` spends on the phases of k-means, which `kmeans.py` describes.

Work is counted and never timed, so that a seed gives the same codebook on a slow machine. The
numbers are round ones that trade time against the error, and were set by the races against
faiss and scikit-learn. Changing any of them changes the codebook that a seed gives.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

from repsim._quantize.vector.nearest import products_per_row

EffortName: TypeAlias = Literal["low", "medium", "high"]

# The other costs of a step, in products of the search: to read a row and add it to its cell, the
# same for each of its values, and the Python around it all.
_PRODUCTS_TO_READ_A_ROW = 300
_PRODUCTS_TO_READ_A_VALUE = 30
_PRODUCTS_PER_CALL = 4 * 10**6


class Effort(NamedTuple):
    """The settings for one effort. Sizes of samples are in rows for each centre."""

    seeding_size: int
    sample_size: int  # on which a start breathes
    breathing_steps: int  # at least
    # The mini-batch stages on long data: at least so many, of so many steps.
    n_stages: int
    steps_per_stage: int
    # The last phase on data may take so many steps on `FULL_SIZE` rows for each centre, or the
    # same work on more. Past that it goes on only until the gain is within the tolerance.
    final_steps: int
    tolerance: float
    # Each phase may always do this many products. 10⁹ take about 30 ms.
    spare_work: float
    # For a law, a factor on the number of starts, of which there is at least one, and the stages
    # to add or to leave out.
    law_starts: float
    law_stages: int
    # A law's stages have this many steps, times √(n / d), up to a limit: see `law_stages`.
    law_steps: float
    # Their least batch. Few steps must each be more precise: at low effort, half as many points
    # saved a quarter of the time, and added 0.5% to the error of 30 centres for a t law.
    law_batch_size: int
    # The share of the full last batch on which a law's codebook is measured first.
    law_final_share: float
    # A search for medoids aims at so many products for each pair of rows, and makes at most so
    # many perturbations. FasterPAM and its matrix take the time of about 300.
    medoid_work: float
    medoid_perturbations: int


# With this many rows for each centre, a step on all of them places the centres well.
FULL_SIZE = 256

EFFORTS: dict[EffortName, Effort] = {
    "low": Effort(
        seeding_size=8,
        sample_size=32,
        breathing_steps=16,
        n_stages=1,
        steps_per_stage=12,
        final_steps=14,
        tolerance=3e-3,
        spare_work=3e8,
        law_starts=0,
        law_stages=-3,
        law_steps=4.5,
        law_batch_size=2048,
        law_final_share=0.25,
        medoid_work=30,
        medoid_perturbations=0,
    ),
    "medium": Effort(
        seeding_size=32,
        sample_size=128,
        breathing_steps=32,
        n_stages=2,
        steps_per_stage=36,
        final_steps=20,
        tolerance=1e-4,
        spare_work=3e9,
        law_starts=1,
        law_stages=0,
        law_steps=math.inf,
        law_batch_size=256,
        law_final_share=1,
        medoid_work=200,
        medoid_perturbations=12,
    ),
    "high": Effort(
        seeding_size=128,
        sample_size=1024,
        breathing_steps=250,
        n_stages=4,
        steps_per_stage=96,
        final_steps=400,
        tolerance=1e-6,
        spare_work=3e10,
        law_starts=2,
        law_stages=1,
        law_steps=math.inf,
        law_batch_size=256,
        law_final_share=1,
        medoid_work=10_000,
        medoid_perturbations=120,
    ),
}


def work_of_step(n_rows: int, n: int, d: int) -> int:
    """Return the cost of one step of n centres on some rows, in products."""
    reading = _PRODUCTS_TO_READ_A_ROW + _PRODUCTS_TO_READ_A_VALUE * d
    return n_rows * (products_per_row(n, d) + reading) + _PRODUCTS_PER_CALL
