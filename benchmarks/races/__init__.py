from . import density, embedding, finite, points, resampling, sampling, small, spatial  # noqa: F401
