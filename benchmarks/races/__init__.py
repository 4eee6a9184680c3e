from . import density, points, resampling, sampling  # noqa: F401
