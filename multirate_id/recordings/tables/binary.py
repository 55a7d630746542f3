"""Files that are no text tables: what each is, and how to convert it."""

from pathlib import Path

from multirate_id.errors import RecordingError

_EXPORT = "Export it as CSV"
KINDS = {
    b"H Product:Blackbox": ("a Betaflight log", f"{_EXPORT} with `blackbox_decode`"),
    b"#ROSBAG": ("a ROS 1 bag", "Let its name end in .bag"),
    b"\x89MCAP": ("an MCAP file", "Let its name end in .mcap"),
    b"SQLite format": ("an SQLite database", "If it is a bag, let its name end in .db3"),
    b"MATLAB 7.3": ("a MATLAB 7.3 file", "Save it again with `save -v7`"),
    b"MATLAB ": ("a MATLAB file", "Let its name end in .mat"),
    b"\x89HDF": ("an HDF5 file", "Save its vectors by name with numpy.savez"),
    b"\x93NUMPY": ("a NumPy array without names", "Save its columns by name with numpy.savez"),
    b"PAR1": ("a Parquet file", f"{_EXPORT}, as with pandas"),
    b"ARROW1": ("an Arrow file", f"{_EXPORT}, as with pandas"),
    b"MDF   ": ("an ASAM MDF file", f"{_EXPORT} with asammdf"),
    b"TDSm": ("a LabVIEW TDMS file", f"{_EXPORT} with npTDMS"),
    b"PK\3\4": ("a spreadsheet or a zip archive", f"{_EXPORT}, or unpack it"),
    b"\xd0\xcf": ("a spreadsheet", _EXPORT),
    b"\x1f\x8b": ("a gzip archive", "Unpack it"),
    b"\x28\xb5\x2f\xfd": ("a zstd archive", "Unpack it"),
    b"\xfd7zXZ": ("an xz archive", "Unpack it"),
    b"BZh9": ("a bzip2 archive", "Unpack it"),
    b"\x89PNG": ("a picture", "Give the recording itself"),
    b"%PDF": ("a PDF document", "Give the recording itself"),
}
UNKNOWN = "a binary file of an unknown format", f"{_EXPORT} with the program that wrote it"
UNPRINTABLE = 0.02  # the share of control characters that a damaged text file may have


def refuse_binary(path: Path) -> None:
    """Raise RecordingError unless the file starts like text."""
    with path.open("rb") as file:
        start = file.read(4_096)
    if not start.strip():
        raise RecordingError(f"The recording {path} is empty. Export or record it again.")
    kind = next((kind for mark, kind in KINDS.items() if start.startswith(mark)), None)
    # Zeros are the high bytes of UTF-16, or what a killed logger leaves at the end.
    wide = start[:2] in (b"\xff\xfe", b"\xfe\xff")
    controls = sum(0 < byte < 32 and byte not in b"\t\n\r\f\x1a\x1b" for byte in start)
    if kind or (controls > UNPRINTABLE * len(start) and not wide):
        what, remedy = kind or UNKNOWN
        raise RecordingError(f"{path} is {what}, not a text table. {remedy}.")
