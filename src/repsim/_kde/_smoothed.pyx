"""Draws from a KDE."""

from repsim._base.points._draws cimport Sampler
from repsim._kde.smoothed cimport SmoothedLaw, fill_smoothed
from repsim._simd.stream cimport Draws


cdef class SmoothedSampler(Sampler):
    """Another sampler's draws plus normal noise, reflected into [low, high].

    If `period` is not 0, they are wrapped into [low, high) instead.
    """

    cdef SmoothedLaw law
    cdef Sampler centres  # kept alive for `law`

    def __init__(self, Sampler centres, double bandwidth, double low, double high, double period):
        self.centres = centres
        self.law = SmoothedLaw(
            centres=centres.draws, bandwidth=bandwidth, low=low, high=high, period=period
        )
        self.draws = Draws(fill=fill_smoothed, law=&self.law)
