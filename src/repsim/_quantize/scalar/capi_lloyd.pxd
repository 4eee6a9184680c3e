# The Lloyd-Max solvers of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments.
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

cimport repsim.capi as capi
from repsim._base._status cimport version_1_status
from repsim._base.constants cimport POINT_LIMIT
from repsim._laws.callback_panels cimport PanelFitter
from repsim._laws.capi_density cimport fit_density, panels_of
from repsim._laws.panels cimport MASS_ERROR_LIMIT, Panels
from repsim._quantize.scalar.lloyd cimport (
    NEWTON_STEP_LIMIT,
    Density,
    Solver,
    run_solver,
    solver_work_length,
    start_solver,
)
from repsim._quantize.scalar.normal_cells cimport normal_companded_points, normal_density
from repsim._quantize.scalar.panel_cells cimport companded_points, panels_density
from repsim.capi cimport repsim_density


cdef inline int check_outputs(
    int64_t n, const double* points, const double* weights, const double* mse
) noexcept nogil:
    if not (points and weights and mse):
        return capi.REPSIM_NULL
    return capi.REPSIM_OK if 0 < n <= POINT_LIMIT else capi.REPSIM_BAD_SIZE


cdef inline int solve_lloyd_max(
    Density density, int64_t n, double* points, double* weights, double* mse
) noexcept nogil:
    """Move n starting points to the optimum, and write their weights and mse[0].

    Return a status code. The density need not be normalised.
    """
    cdef double* work = <double*>calloc(solver_work_length(n), sizeof(double))
    if not work:
        return capi.REPSIM_NO_MEMORY
    cdef Solver solver
    start_solver(&solver, density, points, NULL, n, work)
    run_solver(&solver, newton=True, max_iterations=NEWTON_STEP_LIMIT)

    cdef double total_mass = 0
    cdef int64_t i
    for i in range(n):
        total_mass += solver.cells[i].mass
    for i in range(n):
        weights[i] = solver.cells[i].mass / total_mass
    mse[0] = solver.mse / total_mass
    free(work)
    return capi.REPSIM_OK if solver.converged else capi.REPSIM_NOT_CONVERGED


cdef inline int solve_fitted_density(
    const PanelFitter* fitter, int64_t n, double* points, double* weights, double* mse
) noexcept nogil:
    """Solve on the panels of a caller's density, and return a status code."""
    cdef Panels panels = panels_of(fitter)
    companded_points(&panels, points, n)
    cdef int status = solve_lloyd_max(panels_density(&panels), n, points, weights, mse)
    # The optimum of a poor fit is not that of the caller's density.
    if status == capi.REPSIM_OK and fitter.mass_error > MASS_ERROR_LIMIT * fitter.mass:
        return capi.REPSIM_NOT_CONVERGED
    return status


cdef inline int capi_lloyd_normal(
    int64_t n, double* points, double* weights, double* mse
) noexcept nogil:
    """Write the n optimal points of the standard normal, and return a status code."""
    cdef int status = check_outputs(n, points, weights, mse)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    normal_companded_points(points, n)
    return solve_lloyd_max(normal_density(), n, points, weights, mse)


cdef inline int capi_lloyd_density(
    repsim_density pdf,
    void* context,
    double low,
    double high,
    int64_t n,
    double* points,
    double* weights,
    double* mse,
) noexcept nogil:
    """Write the n optimal points of a density on [low, high], and return a status code."""
    cdef int status = check_outputs(n, points, weights, mse)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    cdef PanelFitter fitter
    status = fit_density(&fitter, pdf, context, low, high)
    if status == capi.REPSIM_OK:
        status = solve_fitted_density(&fitter, n, points, weights, mse)
    free(fitter.edges)
    return version_1_status(status)
