# Points with exact moments.
from repsim._kernels.jacobi_matrix cimport add_values as add_jacobi_values


def add_to_jacobi_matrix(
    const double[::1] x, const double[::1] masses, double[::1] diagonal, double[::1] squares
):
    """Add weighted values to the leading rows of a Jacobi matrix, which start as zeros.

    `squares` holds the mass so far, and then the squares of the entries off the diagonal.
    """
    with nogil:
        add_jacobi_values(
            &x[0], &masses[0], x.shape[0], &diagonal[0], &squares[0], <int>diagonal.shape[0]
        )
