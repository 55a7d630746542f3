"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from multirate_id.errors import RecordingError
from multirate_id.optional import install_advice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the file's text with plain newlines, whatever its encoding."""
    return decoded(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")


def decoded(data: bytes) -> str:
    """Return a file's text with its own line ends, and without the marks at its start and end."""
    return data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\0\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        # A table has few letters to go by. Lone high bytes, as in µs or °, are most likely Western.
        words = b" ".join(word for word in data[:100_000].split() if not word.isascii())
        high = [byte > 127 for byte in words]
        runs_of_three = any(map(all, zip(high, high[1:], high[2:], strict=False)))
        return _guessed(words) if runs_of_three else "cp1252"
    return "utf-8"


def _guessed(words: bytes) -> str:
    try:
        from charset_normalizer import from_bytes
    except ImportError:
        raise RecordingError(
            "The file is not UTF-8. Save it as that, or let charset-normalizer guess its encoding. "
            + install_advice("charset-normalizer")
        ) from None
    guess = from_bytes(words).best()
    return guess.encoding if guess else "cp1252"
