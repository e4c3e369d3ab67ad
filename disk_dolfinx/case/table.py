"""Load tables of time and factor, as spreadsheets, loggers and people save them."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disk_dolfinx.case import limits
from disk_dolfinx.case.layout import COMMENT, Layout, cells_of, find_layout, is_blank
from disk_dolfinx.case.numerals import GROUP_SPACE, NUMBER, read_numbers, with_plain_spaces
from disk_dolfinx.case.spelling import quoted
from disk_dolfinx.case.text import read_text, without_fences
from disk_dolfinx.errors import InputError

# Refused rather than read, since a row such as "(1),(2)" may as well number the columns.
ACCOUNTING_NEGATIVE = re.compile(rf"\({NUMBER.pattern}\)|{NUMBER.pattern}-")


@dataclass(frozen=True, eq=False)
class Table:
    """A load's history: a factor that is linear between `times`, and constant beyond them."""

    times: NDArray[np.float64]
    factors: NDArray[np.float64]

    def at(self, t: ArrayLike) -> NDArray[np.float64]:
        """Return the factor at the time or times `t`."""
        return np.interp(np.asarray(t, dtype=float), self.times, self.factors)


def read_table(path: Path, column: str | int | None = None) -> Table:
    """Read a load's history from a file; `column` picks the factor's among several columns."""
    text = read_text(path, limits.TABLE_BYTES)
    try:
        return parse_table(text, column)
    except InputError as error:
        raise InputError(f"in {path}, {error}") from None


def parse_table(text: str, column: str | int | None = None) -> Table:
    """Read a table from its `text`.

    `column` is the heading or the number of the factor's column, where there are several.
    """
    text = with_plain_spaces(without_fences(text).replace("\u2212", "-"))
    layout = find_layout(text, column)
    rows = text[layout.offset :]
    if "#" in rows:
        rows = COMMENT.sub("", rows)
    values = _all_at_once(rows, layout)
    if values is None:
        values = _line_by_line(rows, layout)
    return Table(values[:, 0].copy(), values[:, 1].copy())


def _all_at_once(rows: str, layout: Layout) -> NDArray[np.float64] | None:
    """Read the rows quickly with NumPy, or return None if any needs a closer look."""
    mark = layout.separator
    if GROUP_SPACE in rows:  # NumPy would take it for a gap between columns
        return None
    if mark != "," and "," in rows and layout.decimal_commas:
        if re.search(r"[0-9]\.|\.[0-9]", rows):
            return None
        rows = rows.replace(",", ".")
    if mark != " ":
        rows = rows.rstrip(f"{mark} \n")
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                io.TextIOWrapper(io.BytesIO(rows.encode(errors="replace")), "utf-8"),
                delimiter=None if mark == " " else mark,
                usecols=(layout.time, layout.factor),
                comments=None,
                quotechar='"',
                ndmin=2,
            )
    except ValueError:
        return None
    sound: object = (
        len(values) > 1 and np.isfinite(values).all() and (np.diff(values[:, 0]) > 0).all()
    )
    if sound and rows.count(mark) != len(values) * (layout.width - 1):
        gap, cell = (r"[ \t]++", r"\S++") if mark == " " else (re.escape(mark), rf"[^{mark}\n]*+")
        extra = rf"\n *+(?:{cell}{gap}){{{layout.width}}} *+{NUMBER.pattern} *(?:{gap}|$)"
        sound = not re.search(extra, "\n" + rows, re.MULTILINE | re.IGNORECASE)
    return values if sound else None


def _line_by_line(rows: str, layout: Layout) -> NDArray[np.float64]:
    """Read the rows in any spelling of numbers, and name the line of any that is at fault."""
    numbers, pairs = [], []
    for number, line in enumerate(rows.split("\n"), layout.first_line):
        if is_blank(line):
            continue
        cells = cells_of(line, layout.separator)
        pair = [cells[index] for index in (layout.time, layout.factor) if index < len(cells)]
        extra = cells[layout.width : layout.width + 1]
        if any(map(ACCOUNTING_NEGATIVE.fullmatch, pair)):
            fault = "has an accountant's negative number; write it with a leading minus"
        elif len(pair) < 2 or not all(map(NUMBER.fullmatch, pair)):
            fault = "is not two numbers; give a time and a factor on each row"
        elif any(map(NUMBER.fullmatch, extra)):
            fault = "has more numbers than the other rows; give each row the same columns"
        else:
            numbers.append(number)
            pairs.append(pair)
            continue
        raise InputError(
            f"line {number} ({quoted(line.strip())}) {fault}, with semicolons between if "
            "decimals take commas"
        )
    if len(pairs) < 2:
        raise InputError("there are fewer than two rows of numbers; give a time and a factor a row")
    numbered = [(line, cell) for line, pair in zip(numbers, pairs, strict=True) for cell in pair]
    values = np.reshape(read_numbers(numbered), (-1, 2))
    for index in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        raise InputError(f"line {numbers[index]} holds a number that is too large")
    for index in np.flatnonzero(np.diff(values[:, 0]) <= 0):
        raise InputError(
            f"the time on line {numbers[index + 1]} is not after the one before; times must "
            "increase (write a jump as two rows a moment apart)"
        )
    return values
