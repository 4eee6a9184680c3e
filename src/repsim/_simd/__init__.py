"""The portable vector layer and the random streams, in C and Cython. simd.h comes first.

`vec.h` and its siblings have the vectors. `sizes.h` has the sizes of chunks, tiles and padding,
and `stream.pxd` the block of draws and the seeds of its stream. A *chunk* is the most values that
a vector loop takes in one call. A *tile* is 16 short samples side by side, one in each column, or
one row of 16 draws.

To add a kernel or a vector loop to a feature:

1. Write the kernel in the feature's folder, in `x.pxd`, as `cdef inline ... noexcept nogil`. It
   works on a range. Cimport names with `from repsim._base.module cimport name`, or a whole module
   with `cimport repsim._base.module as module`: the build does not track
   `from package cimport module`.
2. For a vector loop, state its contract in `x.h`, write it in `x.c` with the vectors of `vec.h`
   and its siblings, and declare it in `x.pxd`. The head of `simd.h` shows the lines, and `take` in
   `_base/points` is a short model.
3. Wrap the kernel in an extension of the folder, declare that in its `.pyi`, and call it through
   `_base/blocks.py`. A new `.c` or `.pyx` file goes into the table `features` in `meson.build`.
   An "undefined symbol" at the end of the build means a missing entry there, or a missing
   `RS_DISPATCH`.
4. Test it against a naive version with the `simd` fixture, and add a race to `benchmarks/races`.

What the compiler inlines depends on all that an extension holds, so moving a kernel can change its
speed. The instruction counts of `valgrind --tool=callgrind` show that where a timing is too noisy.
"""
