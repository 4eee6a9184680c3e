"""The one door to compiled code: it takes buffers, releases the GIL, calls a kernel.

Arguments are trusted; the facade has checked them. Each topic is a file in _door/.
"""

include "_door/buffers.pxi"
include "_door/dispatch.pxi"
include "_door/draws.pxi"
include "_door/cells.pxi"
include "_door/lloyd.pxi"
include "_door/inverse.pxi"
include "_door/partition.pxi"
include "_door/resample.pxi"
include "_door/kde.pxi"
include "_door/clouds.pxi"
include "_door/capi.pxi"
