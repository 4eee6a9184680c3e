from repsim._base.points._draws import Sampler
from repsim._base.types import Array, StreamKey

STATISTIC_CODES: dict[str, int]
TILE_WIDTH: int
MAX_TILED_SIZE: int

def resample_rows(sampler: Sampler, key: StreamKey, block: int, out: Array) -> None: ...

class StatisticList:
    def __init__(self, pairs: list[tuple[int, float]]) -> None: ...

def resample_statistics(
    sampler: Sampler,
    key: StreamKey,
    block: int,
    size: int,
    count: int,
    statistics: StatisticList,
    unit: float,
) -> Array: ...
def resample_each_row(
    rows: Array,
    key: StreamKey,
    block: int,
    count: int,
    statistics: StatisticList,
    units: Array,
) -> Array: ...
def row_statistics(
    rows: Array, ascending: bool, statistics: StatisticList, unit: float
) -> Array: ...
def capsule_contents(capsule: object) -> tuple[int, int]: ...
def call_on_rows(function: int, takes_data: bool, data: int, rows: Array) -> Array: ...
