from . import density, embedding, finite, points, resampling, sampling, spatial  # noqa: F401
