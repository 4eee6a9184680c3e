# Constants of the compiled code that Python needs too, so that each is defined once.
from repsim cimport capi
from repsim._kernels cimport constants, kmeans_1d
from repsim._kernels.panels cimport TERMS
from repsim._kernels.simd cimport (
    RS_FEW,
    RS_LATTICE_STEP,
    RS_MOMENTS,
    RS_NARROW_WINDOW,
    RS_NARROW_WINDOW_TERMS,
    RS_TILE,
    RS_WIDE_WINDOW,
    RS_WIDE_WINDOW_TERMS,
    T_SPACING,
)

# The codes that a StatisticList takes.
STATISTIC_CODES = {
    "mean": constants.MEAN,
    "sum": constants.SUM,
    "var": constants.VAR,
    "std": constants.STD,
    "skewness": constants.SKEWNESS,
    "kurtosis": constants.KURTOSIS,
    "median": constants.MEDIAN,
    "percentile": constants.PERCENTILE,
    "iqr": constants.IQR,
    "mad": constants.MAD,
    "hodges_lehmann": constants.HODGES_LEHMANN,
    "qn": constants.QN,
    "sn": constants.SN,
    "shamos": constants.SHAMOS,
}

# Sizes and tolerances, which _kernels/constants.pxd explains.
DRAWS_PER_BLOCK = constants.BLOCK_LENGTH
MAX_ROWS = constants.ROW_LIMIT
MAX_POINTS = constants.POINT_LIMIT
MAX_TILED_SIZE = constants.TILED_SIZE_LIMIT
ARRAY_PADDING = constants.VECTOR_PADDING
MAX_NEWTON_STEPS = constants.NEWTON_STEP_LIMIT
PANEL_TOLERANCE = constants.FIT_TOLERANCE
PANEL_NODE_INSET = constants.END_NODE_INSET
MAX_MASS_ERROR = constants.MASS_ERROR_LIMIT
MAX_U_ERROR = constants.U_ERROR_LIMIT
FITTING_U_ERROR = constants.PIECE_U_ERROR
NEGLIGIBLE_TAIL = constants.NEGLIGIBLE_TAIL_MASS

# The number of short samples that are drawn and reduced side by side.
TILE_WIDTH = RS_TILE
# The number of points in a PointCloud is a multiple of this.
PACK_LENGTH = RS_FEW
# The number of Chebyshev coefficients in one panel of a density.
PANEL_TERMS = TERMS
# The step in the variable of a quantile function's piece, which _simd/piece.h explains.
PIECE_STEP = T_SPACING
# The number of moments that the fast Gauss transform keeps for each box.
BOX_MOMENTS = RS_MOMENTS
# Each length of a Lattice is a multiple of this, and a row of its window has as many values.
LATTICE_STEP = RS_LATTICE_STEP
# The widths that a Lattice's window may have, and the rows of coefficients for each.
WINDOW_TERMS = {RS_NARROW_WINDOW: RS_NARROW_WINDOW_TERMS, RS_WIDE_WINDOW: RS_WIDE_WINDOW_TERMS}

# What kmeans_of_rows finds wrong with a row.
ROW_STATUS_NAMES = {
    kmeans_1d.ROW_NOT_FINITE: "not finite",
    kmeans_1d.ROW_BAD_WEIGHT: "bad weight",
    kmeans_1d.ROW_NO_WEIGHT: "no weight",
    kmeans_1d.ROW_FIXED_TOO_CLOSE: "fixed too close",
    kmeans_1d.ROW_TOO_WIDE: "too wide",
}

# The values of `quantity` in DirectGaussSum. They are those of the C interface.
KDE_PDF = capi.REPSIM_PDF
KDE_LOGPDF = capi.REPSIM_LOGPDF
KDE_CDF = capi.REPSIM_CDF
KDE_SF = capi.REPSIM_SF

# The methods of FreshWeights.draw, and its status codes. They too are those of the C interface.
INDEX_METHODS = {
    "random": capi.REPSIM_RANDOM,
    "stratified": capi.REPSIM_STRATIFIED,
    "systematic": capi.REPSIM_SYSTEMATIC,
}
STATUS_OK = capi.REPSIM_OK
STATUS_NO_MEMORY = capi.REPSIM_NO_MEMORY
STATUS_NAN = capi.REPSIM_NAN
STATUS_INFINITE = capi.REPSIM_INFINITE
STATUS_NEGATIVE = capi.REPSIM_NEGATIVE
STATUS_ALL_ZERO = capi.REPSIM_ALL_ZERO
