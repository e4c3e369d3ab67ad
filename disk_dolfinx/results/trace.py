"""Tables of numbers under one header line: trace.csv and its like."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from disk_dolfinx.errors import InputError
from disk_dolfinx.results.files import GrowingFile, replacing

# A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes first.
FORMULA_MARKS = ("=", "+", "-", "@")

type Columns = dict[str, NDArray[np.float64]]


def line(values: Iterable[object]) -> bytes:
    """Format one row of a CSV file, with just enough digits to read each float back exactly."""
    return (",".join(map(str, values)) + "\n").encode()


def write_columns(path: Path, columns: dict[str, np.ndarray]) -> None:
    """Write named columns as a CSV file, whole or not at all."""
    with replacing(path) as stream:
        stream.write(line(map(_heading, columns)))
        stream.writelines(map(line, zip(*columns.values(), strict=True)))


def open_trace(path: Path, columns: Columns) -> GrowingFile:
    """Begin the trace with the rows of `columns`, to append more."""
    write_columns(path, columns)
    return GrowingFile(path, path.stat().st_size)


def read_columns(path: Path) -> Columns:
    """Read every whole row of a CSV file, up to the first that a crash has torn."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as lines:
            names = list(map(_column_name, lines.readline().rstrip("\n").split(",")))
            rows = np.fromiter(_whole_rows(lines, len(names)), np.dtype((float, (len(names),))))
    except OSError as error:
        raise InputError(
            f"cannot read {path} ({error.strerror}); is this a results folder?"
        ) from None
    return dict(zip(names, rows.T, strict=True))


def _heading(name: str) -> str:
    """Guard a column's name with an apostrophe if a spreadsheet would run it."""
    return f"'{name}" if name.startswith(FORMULA_MARKS) else name


def _column_name(heading: str) -> str:
    """Undo `_heading`."""
    return heading[1:] if _heading(heading[1:]) == heading else heading


def _whole_rows(lines: Iterable[str], width: int) -> Iterable[list[float]]:
    """Yield rows of `width` numbers, until a line is unfinished or is anything else."""
    for text in lines:
        try:
            row = [float(cell) for cell in text.split(",")]
        except ValueError:
            return
        if len(row) != width or not text.endswith("\n"):
            return
        yield row
