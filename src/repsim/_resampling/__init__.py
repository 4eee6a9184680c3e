"""Statistics of resamples.

`resample.py` and `bootstrap.py` have the public functions. Both ask `chooser.py` for a
*resampler*, which computes a statistic for a block of resamples, and have `driver.py` run it.
The resamplers of `plain_resamplers.py` and `sampler_resampler.py` really make the resamples. Those
of `sum_resampler.py` and `percentiles.py` are shortcuts with the same law.
"""
