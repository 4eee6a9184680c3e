"""The size of this machine's memory, and the refusal of work that would exceed it."""

import ctypes
import os
import sys

_GIB = 2**30


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> int:
    """Return the machine's memory in bytes."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status.total_physical
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def check_memory(
    n_bytes: int, name: str, remedy: str = "work in smaller pieces"
) -> None:
    """Refuse at once what overcommitted memory would let start and then kill."""
    if n_bytes < _GIB:  # any machine has that, and small calls need not ask
        return
    memory = _physical_memory()
    if n_bytes > memory:
        raise MemoryError(
            f"{name} needs {n_bytes // _GIB:,} GiB and this machine has "
            f"{memory // _GIB:,} GiB; {remedy}"
        )
