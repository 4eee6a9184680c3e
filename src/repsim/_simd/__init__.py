"""The portable vector layer and the random streams, in C and Cython. simd.h comes first."""
