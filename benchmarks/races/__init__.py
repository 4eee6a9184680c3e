from . import (  # noqa: F401
    bootstrap,
    cloud_density,
    codebooks,
    density,
    embedding,
    finite,
    points,
    resampling,
    sampling,
    small,
    spatial,
    vectors,
)
