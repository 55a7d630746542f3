"""A .mat or .npz file of named vectors, as a table whose columns may differ in length."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from multirate_id.errors import RecordingError
from multirate_id.numerics import Array
from multirate_id.recordings.tables.binary import refuse_binary

SUFFIXES = ".mat", ".npz"
WIDEST = 64  # columns of a matrix that count as signals


class ArrayTable:
    """A struct's fields are named `struct.field`, and a matrix's columns `matrix[0]` and so on."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes, self.headed = path, list[str](), True
        try:
            vectors = dict(_vectors("", _content(path)))
        except NotImplementedError:
            refuse_binary(path)
            raise
        except Exception as error:  # each parser fails in its own ways
            raise RecordingError(
                f"Cannot read {path} ({error}). Save plain numeric vectors in it, by name."
            ) from None
        if not vectors:
            raise RecordingError(
                f"{path} holds no numeric vectors. Save the signals in it by name."
            )
        self.names, self._vectors = list(vectors), list(vectors.values())
        self.units = [""] * len(vectors)

    def texts(self, index: int) -> list[str]:
        """Return nothing, since there are only numbers."""
        return []

    def numbers(self, index: int, *, strict: bool) -> Array:
        """Return a vector."""
        return self._vectors[index]

    def place(self, index: int, row: int) -> str:
        """Say where a value is."""
        return f"{self.path}, {self.names[index]}, element {row}"


def _content(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about MATLAB's objects, which are passed over
            return dict(loadmat(path, simplify_cells=True))
    content = {}
    with np.load(path, allow_pickle=False) as file:
        for name in file:
            with suppress(ValueError):  # a pickled object, which could run code
                content[name] = file[name]
    return content


def _vectors(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _vectors(f"{name}.{key}" if name else key, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        matrix = np.squeeze(value).astype(float)
        if matrix.ndim == 1:
            yield name, matrix
        elif matrix.ndim == 2 and min(matrix.shape) <= WIDEST:
            rows = matrix if len(matrix) < len(matrix.T) else matrix.T
            yield from ((f"{name}[{k}]", row) for k, row in enumerate(rows))
