from . import density, embedding, finite, points, resampling, sampling  # noqa: F401
