"""The rows that are left in an SQLite file whose end is missing.

SQLite finds rows through a tree whose upper pages are added as it grows, so a cut can hide them
all. It also fills half a page up with zeros. Here each whole leaf page is read by itself, as
"Database File Format" in SQLite's documentation describes it.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

MAGIC = b"SQLite format 3\0"
HEADER_BYTES = 100
TABLE_LEAF = 0x0D
NUMBER_BYTES = 0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0  # by serial type; later ones are blobs and text
FLOAT, ZERO, ONE = 7, 8, 9  # serial types


def is_cut(path: Path) -> bool:
    """Tell whether this is an SQLite file that is shorter than its header says."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if not header.startswith(MAGIC):
        return False
    pages = int.from_bytes(header[28:32], "big")
    return len(header) < HEADER_BYTES or path.stat().st_size < pages * _page_size(header)


class Pages:
    """The whole pages of an open file."""

    def __init__(self, file: BinaryIO) -> None:
        header = file.read(HEADER_BYTES)
        self._file, self._size = file, _page_size(header)
        self._usable = self._size - int.from_bytes(header[20:21], "big")

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield the id and the columns of each whole row, of whichever table."""
        number = 2  # the first page has the header and the schema
        while page := self._page(number):
            number += 1
            if page[0] != TABLE_LEAF:
                continue
            (cells,) = struct.unpack_from(">H", page, 3)
            for at in struct.unpack_from(f">{cells}H", page, 8):
                length, at = _varint(page, at)
                key, at = _varint(page, at)
                if record := self._record(page, at, length):
                    yield key, _columns(record)

    def _page(self, number: int) -> bytes:
        """Return nothing for a page that is not all there."""
        self._file.seek((number - 1) * self._size)
        page = self._file.read(self._size)
        return page[: self._usable] if len(page) == self._size else b""

    def _record(self, page: bytes, at: int, length: int) -> bytes:
        """Return a record's bytes.

        A long record goes on in a chain of overflow pages. Return nothing if one is lost.
        """
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if length <= most:
            return page[at : at + length]
        local = least + (length - least) % (self._usable - 4)
        if local > most:
            local = least
        record = bytearray(page[at : at + local])
        (following,) = struct.unpack_from(">I", page, at + local)
        while len(record) < length:
            if not (following and (overflow := self._page(following))):
                return b""
            (following,) = struct.unpack_from(">I", overflow)
            record += overflow[4:]
        return bytes(record[:length])


def _page_size(header: bytes) -> int:
    size = int.from_bytes(header[16:18], "big")
    return size if size > 1 else 65_536


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the number that begins here, and where it ends."""
    value = 0
    for end in range(at + 1, at + 9):
        value = value << 7 | data[end - 1] & 0x7F
        if data[end - 1] < 0x80:
            return value, end
    return value << 8 | data[at + 8], at + 9


def _columns(record: bytes) -> list[Any]:
    """Return the values of an SQLite record.

    A record lists its columns' serial types, and then their values.
    """
    header_end, at = _varint(record, 0)
    start, columns = header_end, []
    while at < header_end:
        kind, at = _varint(record, at)
        length = NUMBER_BYTES[kind] if kind < len(NUMBER_BYTES) else (kind - 12) // 2
        columns.append(_value(kind, record[start : start + length]))
        start += length
    return columns


def _value(kind: int, data: bytes) -> Any:
    if kind >= len(NUMBER_BYTES):
        return data.decode(errors="replace") if kind % 2 else data
    if kind in (ZERO, ONE):
        return kind - ZERO
    if kind == FLOAT:
        return struct.unpack(">d", data)[0]
    return int.from_bytes(data, "big", signed=True) if data else None
