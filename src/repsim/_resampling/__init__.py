"""Statistics of resamples."""
