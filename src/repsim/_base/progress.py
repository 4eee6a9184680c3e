"""The bar that `progress=True` shows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# Moves a bar on by so many units.
Advance: TypeAlias = Callable[[int], object]


@contextmanager
def progress_bar(shown: bool, total: int | None, unit: str) -> Iterator[Advance]:
    """Give the function that advances a bar. With no total, the bar is only a count."""
    if not shown:
        yield lambda _: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    with tqdm(total=total, unit=f" {unit}", unit_scale=True) as bar:
        yield bar.update
