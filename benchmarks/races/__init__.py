from . import density, finite, points, resampling, sampling  # noqa: F401
