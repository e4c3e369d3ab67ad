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
    """Python writes a float with just enough digits to read it back exactly."""
    return (",".join(map(str, values)) + "\n").encode()


def write_columns(path: Path, columns: dict[str, np.ndarray]) -> None:
    with replacing(path) as stream:
        stream.write(line("'" * name.startswith(FORMULA_MARKS) + name for name in columns))
        stream.writelines(map(line, zip(*columns.values(), strict=True)))


def open_trace(path: Path, columns: Columns) -> GrowingFile:
    """Begin the trace with the rows of `columns`, to append more."""
    write_columns(path, columns)
    return GrowingFile(path, path.stat().st_size)


def read_columns(path: Path) -> Columns:
    """Every whole row, up to the first that a crash has torn."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as lines:
            headings = lines.readline().rstrip("\n").split(",")
            names = [
                h[1:] if h[:1] == "'" and h[1:].startswith(FORMULA_MARKS) else h for h in headings
            ]
            rows = np.fromiter(_whole_rows(lines, len(names)), np.dtype((float, (len(names),))))
    except OSError as error:
        raise InputError(
            f"cannot read {path} ({error.strerror}); is this a results folder?"
        ) from None
    return dict(zip(names, rows.T, strict=True))


def _whole_rows(lines: Iterable[str], width: int) -> Iterable[list[float]]:
    for text in lines:
        try:
            row = [float(cell) for cell in text.split(",")]
        except ValueError:
            return
        if len(row) != width or not text.endswith("\n"):
            return
        yield row
