"""Numbers as tables write them: with a decimal point or comma, and perhaps grouped thousands."""

import re
from collections.abc import Sequence

from disk_dolfinx.errors import InputError

SPECIAL_SPACES = "\xa0\u2007\u2009\u202f"  # no-break, figure, thin and narrow no-break
GROUP_SPACE = "\u202f"  # stands for any of them between thousands, and never parts two columns
NEUTRAL_MARKS = f" {GROUP_SPACE}'\u2019\u02bc"  # they group thousands, and never mark decimals


def _grouped(marks: str, decimal: str) -> str:
    """Return the pattern of a number with thousands `marks` and a `decimal` mark."""
    return rf"[+-]?[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+(?:[{decimal}][0-9]*)?"


PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]+)?", re.IGNORECASE)
# By the decimal mark that goes with them.
GROUPED = {".": re.compile(_grouped(",", ".")), ",": re.compile(_grouped(".", ","))}
NUMBER = re.compile(
    f"(?:{PLAIN.pattern}|{GROUPED['.'].pattern}|{GROUPED[','].pattern}"
    f"|{_grouped(NEUTRAL_MARKS, '.,')})",
    re.IGNORECASE,
)
SPACED_THOUSANDS = re.compile(
    rf"(?<![0-9.])[1-9][0-9]{{0,2}}(?:[{SPECIAL_SPACES}][0-9]{{3}})+(?![0-9])"
)
SPACED_COLUMNS = re.compile(rf"\s*{PLAIN.pattern}(?:[{SPECIAL_SPACES}]+{PLAIN.pattern})+\s*", re.I)


def with_plain_spaces(text: str) -> str:
    """Turn special spaces into GROUP_SPACE where they group thousands, and else into plain ones."""
    if not any(space in text for space in SPECIAL_SPACES):
        return text
    rows = re.findall(r"^[^\S\n]*[+-]?[0-9].*", text, re.MULTILINE)
    special = re.compile(f"[{SPECIAL_SPACES}]")
    if all(map(SPACED_COLUMNS.fullmatch, rows)):  # nothing else parts the columns
        return special.sub(" ", text)
    return re.sub(
        f"({SPACED_THOUSANDS.pattern})|{special.pattern}",
        lambda match: special.sub(GROUP_SPACE, match[1]) if match[1] else " ",
        text,
    )


def read_numbers(cells: Sequence[tuple[int, str]]) -> list[float]:
    """Return the values of a table's `cells`, each a line's number and a text that fits NUMBER.

    A table has one decimal mark. 1,500 and 1.500 count as thousands only if another cell, such as
    1,500.5 or 1.500.000, proves that the table groups them with that mark.
    """
    cells = [(line, re.sub(f"[{NEUTRAL_MARKS}]", "_", cell)) for line, cell in cells]
    for decimal, thousands in ((".", ","), (",", ".")):
        grouped = GROUPED[decimal].fullmatch
        proof = next((c for _, c in cells if grouped(c) and not PLAIN.fullmatch(c)), None)
        if proof is None:
            continue
        for line, cell in cells:
            if thousands in cell and not grouped(cell):
                raise InputError(
                    f"{_shown(cell)} on line {line} has another decimal mark than {_shown(proof)}; "
                    "write every number with a decimal point and no thousands mark"
                )
        return [float(cell.replace(thousands, "").replace(decimal, ".")) for _, cell in cells]
    _refuse_unclear_commas(cells)
    return [float(cell.replace(",", ".")) for _, cell in cells]  # float skips the underscores


def may_be_thousands(cell: str) -> bool:
    """Return whether a cell's commas could group thousands, as that of 1,500 could."""
    return bool(GROUPED["."].fullmatch(cell))


def _refuse_unclear_commas(cells: Sequence[tuple[int, str]]) -> None:
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return
    if any("." in cell for _, cell in cells) or all(may_be_thousands(c) for _, c in commas):
        line, cell = commas[0]
        raise InputError(
            f"the comma in {_shown(cell)} on line {line} may mark decimals or thousands; "
            "write every number with a decimal point and no thousands mark"
        )


def _shown(cell: str) -> str:
    return repr(cell.replace("_", " "))
