"""Statistics of resamples.

`resample.py` and `bootstrap.py` have the public functions. Both ask `chooser.py` for a
*resampler*, which computes a statistic for a block of resamples, and have `driver.py` run it.
The resamplers of `plain_resamplers.py` and `sampler_resampler.py` really make the resamples. Those
of `sum_resampler.py` and `percentiles.py` are shortcuts with the same law.

`names.py` defines the named statistics, and `names.pxd` their codes. `cells.py` decides which rows
of a table are resampled together, and `doubts.py` gives the one warning about them. These words
have one meaning here:

- A *unit* is what the bootstrap draws: a row, a cluster or a block of rows.
- A *set* is the samples that share their rows.
- A *cell* is the part of a table that is resampled on its own.
- A *run* is the neighbouring bins that the bootstrap of a sketch draws as one.

To add a statistic:

1. Add its row to `STATISTICS` in `names.py`. Give it `percents` only if it is a percentile or the
   distance between two, since `bootstrap` then computes it from those.
2. Add its code to `names.pxd`. Its place in the enum says what it needs. A moment goes before
   `MEDIAN`, a statistic of the sorted sample just after it, and one that needs a workspace for
   pairs after `MAD`. In `_statistic.pyx`, `cimport` the code and add it to `STATISTIC_CODES`.
3. In `robust.pxd`, `cimport` the code and give it a branch in `robust_statistic`. A moment goes
   into `moments.pxd` instead, and into `sums.py`, from which `bootstrap` gets its resamples and its
   jackknife.
4. In `_bias/problem.py`, say which of the law's moments its variance needs: in `_moments_needed`
   for a moment, and otherwise in `_breakdown_count`. An estimator of scale also goes into `_SCALES`
   in `_bias/expected.py`.
5. Add its naive definition to `NAIVE` in tests/resampling/test_robust.py.
6. List it in `resample`'s docstring and in docs/resampling.md.
"""
