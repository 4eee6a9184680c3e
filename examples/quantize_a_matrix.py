"""Quantize a 4,096 x 4,096 matrix to 4 bits, with optimal and with uniform levels.

The matrix stands in for a layer of a neural network: its rows have different scales, and
heavier tails than the normal law. Each row gets 16 levels of its own.
"""

import time

import numpy as np

import repsim

SIZE = 4096
N_LEVELS = 16


def make_matrix() -> np.ndarray:
    """Return float32 draws of Student's t, with a random scale for each row."""
    rng = np.random.default_rng(0)
    scales = rng.lognormal(-4, 0.5, (SIZE, 1))
    return (scales * rng.standard_t(6, (SIZE, SIZE))).astype(np.float32)


def round_uniformly(matrix: np.ndarray) -> np.ndarray:
    """Round each row to levels that are evenly spaced from its least value to its greatest."""
    low = matrix.min(axis=1, keepdims=True)
    step = np.ptp(matrix, axis=1, keepdims=True) / (N_LEVELS - 1)
    return low + step * np.round((matrix - low) / step)


def report(name: str, matrix: np.ndarray, rounded: np.ndarray) -> None:
    """Print the squared error as a share of the matrix's own squares."""
    share = np.square(matrix - rounded).sum(dtype=float) / np.square(matrix).sum(
        dtype=float
    )
    print(f"{name:>16}: relative squared error {share:.4f}")


def main() -> None:
    """Compare four sets of levels."""
    matrix = make_matrix()
    report("uniform levels", matrix, round_uniformly(matrix))

    start = time.perf_counter()
    books = repsim.codebooks(matrix, N_LEVELS, workers=-1)
    codes = books.encode(matrix, workers=-1)
    seconds = time.perf_counter() - start
    report("optimal levels", matrix, books.decode(codes))

    with_zero = repsim.codebooks(matrix, N_LEVELS, fixed=0, workers=-1)
    report("with exact zero", matrix, with_zero.quantize(matrix))

    # What is shipped is two codes to a byte, and the levels as float16.
    levels = books.points.astype(np.float16)
    shipped = repsim.Codebooks.from_points(levels)
    codes = shipped.encode(matrix, workers=-1)
    report("float16 levels", matrix, shipped.decode(codes, dtype=np.float32))
    packed = codes[:, 0::2] << 4 | codes[:, 1::2]
    bits = 8 * (packed.nbytes + levels.nbytes) / matrix.size
    print(
        f"{SIZE} codebooks and the codes took {seconds:.1f} s, and {bits} bits a value"
    )


if __name__ == "__main__":
    main()
