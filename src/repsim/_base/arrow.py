"""Arrow's columns and tables, which are read without importing pyarrow.

A caller who holds one has imported it, so it is looked up among the loaded modules.
"""

import sys
from typing import Any


def is_arrow(values: object, *class_names: str) -> bool:
    """Whether an object is of one of these classes of pyarrow."""
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is None:
        return False
    return isinstance(values, tuple(getattr(pyarrow, name) for name in class_names))


def decoded(values: Any) -> Any:
    """Return Arrow's data without any dictionary encoding, and anything else as it is.

    On its way to NumPy, a null in a chunked dictionary becomes the last category. Parquet's
    categorical columns are of that kind. Once decoded, it becomes NaN or None, as others do.
    """
    if "pyarrow" not in sys.modules or isinstance(values, int | float):
        return values
    if is_arrow(values, "Table", "RecordBatch"):
        columns = [decoded(column) for column in values.columns]
        return type(values).from_arrays(columns, names=values.column_names)
    if is_arrow(values, "ChunkedArray") and values.num_chunks:
        return sys.modules["pyarrow"].chunked_array(map(decoded, values.chunks))
    if is_arrow(values, "ExtensionArray"):
        return decoded(values.storage)
    if is_arrow(values, "DictionaryArray"):
        return decoded(values.dictionary).take(values.indices)
    return values
