"""A column's cells as numbers, whatever their decimal mark."""

import math
import re
from collections.abc import Callable

import numpy as np

from multirate_id.errors import SignalError
from multirate_id.numerics import Array

SILENT = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_FORMULA = re.compile(r"'*[-+=@]")  # how a cell begins that a spreadsheet would compute


def as_cell(name: str) -> str:
    """Return a name as a cell of a CSV file, which a spreadsheet takes for text."""
    text = f"'{name}" if _FORMULA.match(name) else name
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t]', text) else text


def as_name(cell: str) -> str:
    """Return a header's cell without the apostrophe that keeps it from being a formula."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def numbers(cells: list[str], place: Callable[[int], str], *, strict: bool) -> Array:
    """Return the values. Unless `strict`, text counts as empty. `place` names a row in an error."""
    if strict and (cell := _ambiguous_mark(cells)):
        raise SignalError(
            f"{place(cells.index(cell))}: the mark in '{cell}' "
            "may be a decimal or a thousands mark. Export without thousands marks."
        )
    commas = [cell for cell in cells if "," in cell]
    if commas and any("." in cell for cell in cells):
        # With both marks in a column, the one that stands last in a number is the decimal one.
        both = next((cell for cell in commas if "." in cell), None)
        if both is None and strict and not all(re.search(r"\d,\d{3}$", c) for c in commas):
            raise bad_cell(commas[0], place(cells.index(commas[0])))
        grouping = "." if both and both.rfind(",") > both.rfind(".") else ","
        cells = [cell.replace(grouping, "") for cell in cells]
    elif any(cell.count(",") > 1 for cell in commas):
        cells = [cell.replace(",", "") for cell in cells]
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        try:
            values[row] = float(cell.replace(",", ".").replace("−", "-") or "nan")
        except ValueError:
            if cell.casefold() in ("true", "false"):
                values[row] = cell.casefold() == "true"
            elif strict and cell.casefold() not in SILENT:
                raise bad_cell(cell, place(row)) from None
    return values


def bad_cell(cell: str, place: str) -> SignalError:
    """Return the error for a cell that is no number."""
    return SignalError(
        f"{place}: '{cell[:40]}' is not a number. Use plain numbers with one decimal mark (or ISO "
        "dates for time), or choose another column."
    )


def _ambiguous_mark(cells: list[str]) -> str:
    """Return a cell such as 5,880 if the column's other numbers, such as 941, suggest thousands."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not marked or not all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked):
        return ""
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"-?\d+", cell)]
    largest = max(abs(int(cell[:-4])) for cell in marked)
    return marked[0] if largest + 1 < max(whole, default=0) < 1_000 else ""
