"""How a load table is laid out: its separator, its headings, and which column is which."""

import csv
import re
from typing import NamedTuple

from disk_dolfinx.case.numerals import GROUP_SPACE, NUMBER, may_be_thousands
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.errors import InputError

STARTS_AS_NUMBER = re.compile(r"[+-]?([.,]?[0-9]|nan$|inf$)", re.IGNORECASE)
COMMENT = re.compile(r"#(?!N/?[AVD]\b|[A-Z/0]+[!?]|#+[,;\t]).*")  # not a spreadsheet's #DIV/0!
NO_VALUE = re.compile(r"[0-9#]|^(n/?a|null|none|.?)$", re.IGNORECASE)
WORD = re.compile(rf"[\S{GROUP_SPACE}]+")
TWO_NUMBERS = re.compile(r"[\d.+-]+(e[+-]?\d+)?[;|\t ][\d.+-]")
SEPARATORS = (";", "\t", "|", ",", " ")
# The layout is judged from a sample, so that a long table is read quickly.
SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 200_000
MAX_HEADING_ROWS = 3  # as a name, a symbol and a unit
MAX_LISTED_COLUMNS = 20  # keeps a message short
# How surely a heading names the time: "Time", "[s]", "T" and "Force".
NAMES_TIME, HAS_TIME_UNIT, MAY_BE_TIME, NOT_TIME = 3, 2, 1, 0

TIME_WORDS = {"time", "times", "timestamp", "elapsed", "zeit", "temps", "tiempo", "tempo"}
TIME_UNITS = {"s", "sec", "secs", "second", "seconds", "ms", "us", "µs", "μs", "ns"}


class Layout(NamedTuple):
    """Where a load table's numbers are. Columns count from 0, and lines from 1."""

    separator: str
    offset: int  # of the first row of numbers, in characters
    first_line: int
    time: int
    factor: int
    width: int  # up to the last column of numbers
    decimal_commas: bool  # beyond doubt


def is_blank(line: str) -> bool:
    """Return whether a line holds nothing but spaces, separators and quotes."""
    return not line.strip(' \t,;|"')


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into its cells, without their quotes and padding."""
    if separator == " ":  # a heading keeps its unit or its number, as in "Force (N)"
        line = re.sub(r" (?=[(\[#])", "\xa0", " ".join(WORD.findall(line)))
    try:
        split = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.replace("\xa0", " ").strip() for cell in split]


def find_layout(text: str, column: str | int | None) -> Layout:
    """Find a table's layout from its last rows, which are numbers, and its first, the headings.

    `column` is the heading or the number of the factor's column, where there are several.
    """
    tail = text.rstrip(' \t,;|"\n')[-SAMPLE_CHARACTERS:].split("\n")
    lines = [line for whole in tail if not is_blank(line := COMMENT.sub("", whole))]
    lines = lines[-SAMPLE_LINES:]
    separator = max(SEPARATORS, key=lambda mark: _separator_score(lines, mark))
    rows = [cells_of(line, separator) for line in lines]
    if separator == "\t" and all(_are_two_numbers(row) for row in _data_rows(rows)):
        indents = {row.index(next(filter(None, row))) for row in _data_rows(rows)}
        if len(indents) > 1 or len({len(row) for row in _data_rows(rows)}) > 1:
            separator, rows = " ", [cells_of(line, " ") for line in lines]  # tabs as padding
    numeric = _numeric_columns(rows)
    offset, first_line, headings = _headings(text, separator, numeric)
    time, factor = _time_and_factor_columns(numeric, headings, column)
    cells = [row[i] for row in _data_rows(rows) for i in (time, factor) if i < len(row)]
    commas = any("," in cell and not may_be_thousands(cell) for cell in cells)
    return Layout(separator, offset, first_line, time, factor, numeric[-1] + 1, commas)


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _are_two_numbers(cells: list[str]) -> bool:
    return _numbers_in(cells) == 2 == len(list(filter(None, cells)))


def _data_rows(rows: list[list[str]]) -> list[list[str]]:
    return [row for row in rows if _numbers_in(row) > 1]


def _begins_as_data(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(STARTS_AS_NUMBER.match, cells[:2]))


def _separator_score(lines: list[str], separator: str) -> tuple[int, int, int]:
    """Score how well `separator` splits the lines into numbers; the highest score wins."""
    rows = [cells_of(line, separator) for line in lines]
    torn = sum(any(_is_torn(cell, separator) for cell in row) for row in rows)
    return len(_data_rows(rows)), -torn, sum(map(_begins_as_data, rows))


def _is_torn(cell: str, separator: str) -> bool:
    """Whether a cell spans another separator, as a comma leaves "5;1" of "0,5;1,5"."""
    if separator != "," and NUMBER.fullmatch(cell):  # its spaces group thousands
        return False
    return bool(TWO_NUMBERS.match(cell))


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    rows = _data_rows(rows)
    columns = range(max(map(len, rows), default=0))
    counts = [sum(_numbers_in(row[index : index + 1]) for row in rows) for index in columns]
    numeric = [index for index in columns if 2 * counts[index] > len(rows)]
    return numeric if len(numeric) > 1 else [0, 1]


def _is_heading(cells: list[str]) -> bool:
    """Return whether cells are words, and not a row of data with a slip in it."""
    if _begins_as_data(cells):
        return False
    if len(cells) == 2 and any(map(NUMBER.fullmatch, cells)):
        return not (STARTS_AS_NUMBER.match(cells[0]) or NO_VALUE.search(cells[0]))
    return bool(re.search(r"[^\W\d_eE]|^\D*$", "".join(cells)))


def _headings(text: str, separator: str, numeric: list[int]) -> tuple[int, int, list[list[str]]]:
    """Where the numbers begin, and the rows above that have a word for each of their columns."""
    above: list[tuple[int, int, list[str]]] = []
    headings = []
    offset = len(text)
    number = 1
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        line = COMMENT.sub("", match[0])
        cells = cells_of(line, separator)
        picked = [cells[index] for index in numeric[:2] if index < len(cells)]
        if not is_blank(line):
            if not _is_heading(picked):
                offset = match.start()
                break
            above.append((match.start(), number, picked))
        words = cells_of(match[0].lstrip("#% "), separator)
        remark = is_blank(line) or separator == " "  # whose words may be a mere sentence
        whole = len(words) == numeric[-1] + 1 if remark else len(words) > numeric[-1]
        if whole and not _numbers_in(words):
            headings.append(words)
    # Between a header and the data, a word and a number are a row with a slip in it.
    if len(above) > 1 and len(above[-2][2]) == len(above[-1][2]) == 2:
        header, last = (_numbers_in(cells) for _, _, cells in above[-2:])
        if last and not header:
            offset, number, _ = above[-1]
    return offset, number, headings[-MAX_HEADING_ROWS:]


def _time_score(heading: str) -> int:
    """How surely a heading names the time. A capital T may be a torque or a temperature."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    named = [word.lower() for word in words if word.lower() not in TIME_UNITS | {"in"}]
    if named and (set(named) <= TIME_WORDS or (named == ["t"] and words[0] == "t")):
        return NAMES_TIME
    unit = bool(words) and words[-1].lower() in TIME_UNITS and not re.search(r"[/*·]", heading)
    if unit and (not named or named == ["t"]):
        return HAS_TIME_UNIT
    if named[:1] == ["t"] or TIME_WORDS & set(named):
        return MAY_BE_TIME
    return NOT_TIME


def _time_and_factor_columns(
    numeric: list[int], headings: list[list[str]], column: str | int | None
) -> tuple[int, int]:
    """The columns of the time and of the factor."""

    def names(index: int) -> list[str]:
        return [row[index] for row in headings if index < len(row) and row[index]]

    def score(index: int) -> int:
        return max(map(_time_score, names(index)), default=0)

    time = max(numeric, key=score)
    for index in range(max(map(len, headings), default=0)):
        if score(index) == NAMES_TIME and score(time) == NOT_TIME:
            raise InputError(
                f"the column {quoted(names(index)[0])} holds no plain numbers; give the time as "
                "a number in the case's units"
            )
    others = [index for index in numeric if index != time]
    options = [(names(index) or [str(index + 1)])[0] for index in others]
    if column is None:
        if len(others) > 1:
            listed = ", ".join(options[:MAX_LISTED_COLUMNS])
            raise InputError(
                f"there are {len(numeric)} columns of numbers; say which is the factor with the "
                f"key column, by heading or number ({listed}). If decimals take "
                "commas, put semicolons between the columns"
            )
        return time, others[0]
    wanted = str(column).lower()
    for same in (
        lambda index: isinstance(column, int) and column == index + 1,
        lambda index: wanted in map(str.lower, names(index)),
        lambda index: wanted in (re.split(r" *[(\[]", n.lower())[0] for n in names(index)),
    ):
        if len(found := list(filter(same, others))) == 1:
            return time, found[0]
    raise InputError(
        f"column = {quoted(column)} names no single column of factors; {hint(column, options)}"
    )
