# The types of the compiled module, grouped by the file that defines and documents them.

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices, StreamKey

# _bindings/constants.pxi

STATISTIC_CODES: dict[str, int]
DRAWS_PER_BLOCK: int
MAX_ROWS: int
MAX_POINTS: int
MAX_TILED_SIZE: int
ARRAY_PADDING: int
MAX_NEWTON_STEPS: int
PANEL_TOLERANCE: float
PANEL_NODE_INSET: float
MAX_MASS_ERROR: float
MAX_U_ERROR: float
FITTING_U_ERROR: float
NEGLIGIBLE_TAIL: float
TILE_WIDTH: int
PACK_LENGTH: int
PANEL_TERMS: int
PIECE_STEP: float
BOX_MOMENTS: int
LATTICE_STEP: int
WINDOW_TERMS: dict[int, int]
ROW_STATUS_NAMES: dict[int, str]
KDE_PDF: int
KDE_LOGPDF: int
KDE_CDF: int
KDE_SF: int
INDEX_METHODS: dict[str, int]
STATUS_OK: int
STATUS_NO_MEMORY: int
STATUS_NAN: int
STATUS_INFINITE: int
STATUS_NEGATIVE: int
STATUS_ALL_ZERO: int

# _bindings/dispatch.pxi

version: str
compiler: str

def simd_levels() -> list[str]: ...
def simd_level() -> str: ...
def set_simd_level(name: str) -> None: ...

# _bindings/draws.pxi

def draw_key(bit_generator: Any) -> StreamKey: ...
def stream_words(key: StreamKey, block: int, out: NDArray[Any]) -> tuple[Any, int]: ...
def cumulative(weights: Array) -> Array: ...

class Sampler:
    def fill(self, key: StreamKey, block: int, out: NDArray[Any]) -> None: ...
    def sample_if_small(self, size: object, rng: object) -> Any: ...

class PointSampler(Sampler):
    def __init__(self, values: NDArray[Any], weights: Array | None) -> None: ...

class SmoothedSampler(Sampler):
    def __init__(
        self, centres: Sampler, bandwidth: float, low: float, high: float, period: float
    ) -> None: ...

class RoundedSampler(Sampler):
    def __init__(
        self, continuous: Sampler, low: float, high: float, shift: float
    ) -> None: ...

class UniformSampler(Sampler): ...

# _bindings/indices.pxi

class FreshWeights:
    status: int
    def __init__(self, array: NDArray[Any], is_log: bool) -> None: ...
    def draw(self, method: int, key: StreamKey, out: Indices) -> None: ...

# _bindings/cells.pxi

class StepFunction:
    def __init__(
        self, edges: Array, values: Array, may_stretch: bool = True
    ) -> None: ...
    def evaluate_if_small(self, x: object, code: Any) -> Any: ...
    def look_up(self, x: NDArray[Any], out: Array) -> bool: ...
    def encode(self, x: NDArray[Any], out: NDArray[Any]) -> bool: ...

# _bindings/lloyd.pxi

class PanelDensity:
    def __init__(
        self, edges: Array, series: Array, mass_below: Array, mass_above: Array
    ) -> None: ...
    def pdf(self, x: Array, out: Array) -> None: ...
    def tail(self, upper: bool, x: Array, out: Array) -> None: ...
    def quantile(self, upper: bool, q: Array, out: Array) -> None: ...
    def companded_points(self, count: int) -> Array: ...
    def cells(self, edges: Array, points: Array) -> Array: ...

class LloydMax:
    points: Array
    masses: Array
    mse: float
    iterations: int
    converged: bool
    is_fixed: Array | None
    def __init__(
        self,
        points: Array,
        density: PanelDensity | None = None,
        is_fixed: Array | None = None,
    ) -> None: ...
    def iterate(self, newton: bool, count: int) -> bool: ...

# _bindings/inverse.pxi

def inverse_pieces(
    density: PanelDensity, panel: int, stop: int, u_error: float
) -> Array: ...
def rows_of_pieces(pieces: Array) -> Array: ...

class QuantileSampler(Sampler):
    def __init__(self, rows: Array, support: tuple[float, float]) -> None: ...
    def quantiles(self, u: Array, out: Array) -> None: ...

def order_statistics(shares: Array, nodes: Indices) -> Array: ...

# _bindings/partition.pxi

def nearly_sort_rows(x: Array) -> tuple[Array, Indices, bool]: ...
def kmeans_of_rows(
    values: Array,
    weights: Array | None,
    order: Indices | None,
    fixed: Array,
    points: Array,
    masses: Array,
    mse: Array,
    passes: Indices,
) -> tuple[int, int] | None: ...
def encode_in_rows(
    edges: Array, rows: Indices, x: Array, codes: NDArray[np.uint32]
) -> bool: ...

# _bindings/moments.pxi

def add_to_jacobi_matrix(
    x: Array, masses: Array, diagonal: Array, squares: Array
) -> None: ...
def add_monomial_sums(
    columns: Array,
    weights: Array,
    parents: Indices,
    variables: Indices,
    edges: Indices,
    sums: Array,
) -> None: ...
def remove_groups(null_vectors: Array, multipliers: Array) -> Indices: ...

# _bindings/resample.pxi

class StatisticList:
    def __init__(self, pairs: list[tuple[int, float]]) -> None: ...

def resample_rows(sampler: Sampler, key: StreamKey, block: int, out: Array) -> None: ...
def resample_statistics(
    sampler: Sampler,
    key: StreamKey,
    block: int,
    size: int,
    count: int,
    statistics: StatisticList,
    unit: float,
) -> Array: ...
def row_statistics(
    rows: Array, ascending: bool, statistics: StatisticList, unit: float
) -> Array: ...
def mean_and_squares(x: Array) -> tuple[float, float]: ...
def summarise_rows(rows: Array) -> tuple[Array, Array]: ...
def copy_and_summarise(x: Array, out: Array) -> tuple[float, float, float]: ...
def capsule_contents(capsule: object) -> tuple[int, int]: ...
def call_on_rows(function: int, takes_data: bool, data: int, rows: Array) -> Array: ...

# _bindings/bootstrap.pxi

def sum_draws(
    table: Array, n_rows: int, width: int, n_draws: Indices, key: StreamKey
) -> Array: ...
def count_draws(n_rows: int, n_draws: Indices, key: StreamKey) -> Array: ...
def add_counted_rows(table: Array, counts: Array, sums: Array) -> None: ...
def rank_correlations(
    x: NDArray[np.int32], y: NDArray[np.int32], n_levels: int
) -> Array: ...
def select_from_rows(rows: Array, ranks: Indices) -> tuple[Array, Array]: ...

# _bindings/kde.pxi

class DirectGaussSum:
    def __init__(self, x: Array, weights: Array | None, bandwidth: float) -> None: ...
    def evaluate(self, quantity: int, x: Array, out: Array) -> None: ...
    def evaluate_scalar(self, quantity: int, x: float) -> Any: ...
    def evaluate_windowed(
        self, quantity: int, mass_outside: Array | None, x: Array, out: Array
    ) -> None: ...

def dense_moments(
    x: Array, weights: Array | None, width: float, first_key: float, n_boxes: int
) -> Array: ...
def sorted_moments(
    x: Array, weights: Array | None, width: float
) -> tuple[Array, Array]: ...

class FastGaussTransform:
    def __init__(
        self,
        keys: Array,
        moments: Array,
        width: float,
        bandwidth: float,
        order: int,
        mass_outside: Array | None = None,
        upper: bool = False,
    ) -> None: ...
    def evaluate(self, scale: float, x: Array, out: Array) -> None: ...
    def sum_over_pairs(self, start: int, stop: int) -> float: ...

# _bindings/kde_multi.pxi

class AffineMap:
    def __init__(self, origin: Array, matrix: Array) -> None: ...
    def bounding_box(self, x: Array) -> Array: ...
    def rows_in_box(self, x: Array, low: Array, high: Array) -> Indices: ...

class Lattice:
    def __init__(
        self,
        affine: AffineMap,
        nodes: Array,
        first_cell: Array,
        width: int,
        window: Array,
    ) -> None: ...
    @property
    def n_offsets(self) -> int: ...
    def sort(
        self,
        x: Array,
        weights: Array | None,
        sorted_x: Array,
        sorted_weights: Array | None,
        offsets: NDArray[np.uint32],
    ) -> None: ...
    def spread_slab(
        self,
        slab: int,
        x: Array,
        weights: Array | None,
        block_length: int,
        offsets: NDArray[np.uint32],
    ) -> None: ...
    def interpolate(self, x: Array, out: Array) -> None: ...

def convolve_first_axis(
    values: Array, taps: Array, shift: int, out: Array, start: int, stop: int
) -> None: ...

class GridReader:
    def __init__(self, width: int, window: Array, padded_taps: Array) -> None: ...
    def filter_columns(
        self,
        nodes: Array,
        first_cell: float,
        places: Array,
        out: Array,
        start: int,
        stop: int,
    ) -> None: ...
    def read_rows(
        self, nodes: Array, first_cell: float, shifts: Array, steps: Array, out: Array
    ) -> None: ...

class Cubes:
    keys: Array
    order: Indices
    offsets: Indices
    def __init__(self, affine: AffineMap, x: Array) -> None: ...
    def find(self, keys: Array) -> list[int]: ...

class KernelTree:
    def __init__(self, affine: AffineMap, x: Array, weights: Array) -> None: ...
    def sum_within(self, radius: float, x: Array, out: Array) -> None: ...
    def log_sum(self, x: Array, out: Array) -> None: ...

# _bindings/clouds.pxi

class PointCloud:
    def __init__(self, x: Array, weights: Array) -> None: ...
    def log_gauss_sum(self, whitening: Array | None, x: Array, out: Array) -> None: ...
    def mean_distances(self, x: Array, gradient: bool) -> Array: ...

class KernelHerding:
    def __init__(self, cloud: PointCloud, rows: Array, attraction: Array) -> None: ...
    def choose(self, chosen: Indices, start: int, stop: int) -> None: ...

# _bindings/kmeans.pxi

class CentreSearch:
    def __init__(self, centres: Array, origin: Array, scale: float) -> None: ...
    def assign(self, rows: Array, labels: NDArray[np.uint32]) -> bool: ...
    def cell_sums(
        self,
        rows: Array,
        weights: Array,
        labels: NDArray[np.uint32],
        squared_distances: Array,
    ) -> Array: ...

class GreedySeeding:
    def __init__(
        self, cloud: PointCloud, n_trials: int, squared_distances: Array | None = None
    ) -> None: ...
    def choose(self, uniforms: Array, centres: Array, start: int, stop: int) -> int: ...

# _bindings/capi.pxi

def native_entry_point(
    target: PointSampler | StepFunction | QuantileSampler | DirectGaussSum,
) -> tuple[int, int]: ...
def index_entry_point(indices: PointSampler) -> tuple[int, int]: ...

CHECK_AND_DRAW: int
