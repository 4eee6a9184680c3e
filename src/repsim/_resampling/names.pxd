# The named statistics of names.py, as kernels know them.

# Kernels compare these codes, so their order matters: the moment statistics
# come before MEDIAN, and the statistics after MAD need a workspace.
cdef enum:
    MEAN
    SUM
    VAR
    STD
    SKEWNESS
    KURTOSIS
    MEDIAN
    PERCENTILE
    IQR
    MAD
    HODGES_LEHMANN
    QN
    SN
    SHAMOS

# A named statistic, as kernels take it.
ctypedef struct NamedStatistic:
    int code
    double percent  # from 0 to 100, for PERCENTILE only
