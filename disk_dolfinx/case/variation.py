"""The cases of a parameter sweep, each with one number changed."""

import dataclasses
import numbers
import re

import numpy as np

from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.case import REPEATED, TABLE_CLASSES, Case, case_keys
from disk_dolfinx.case.keys import split_key, with_component
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.errors import InputError


def parse_sweep(text: str) -> tuple[str, list[float]]:
    """Return the key and the values of a sweep's `text`.

    "spin.rate=0:300:16" is 16 values from 0 to 300, and "mesh.degree=2,3,4" is a list.
    """
    key, equals, given = (part.strip() for part in text.partition("="))
    ends = given.split(":")
    try:
        if not (key and equals and len(ends) in (1, 3)):
            raise InputError(
                "it is not like spin.rate=0:300:16 (first:last:count) or mesh.degree=2,3,4"
            )
        if len(ends) == 1:
            return key, [checks.number(value) for value in given.strip("[]").split(",")]
        count = checks.whole(1, limits.SWEEP_POINTS)(ends[2])
        values = np.linspace(checks.number(ends[0]), checks.number(ends[1]), count)
    except InputError as error:
        raise InputError(f"--sweep {quoted(text)}: {error}") from None
    return key, [float(f"{value:.14g}") for value in values]  # 0.3, not 0.30000000000000004


def varied(case: Case, key: str, value: float) -> Case:
    """Return `case` with `value` at the dotted `key`, such as spin.rate or load.2.value.x."""
    match = split_key(key)
    if not match:
        raise InputError(f"--sweep {quoted(key)} is not a key like spin.rate or load.2.value")
    table, number, name, part = match
    if table is None:
        return _with_value(case, name, None, value, key)
    if table not in TABLE_CLASSES:
        raise InputError(f"there is no such table; {hint(table, TABLE_CLASSES)}", table)
    kind = TABLE_CLASSES[table]
    items = list(case.all(kind))
    if not items and table in ("spin", "modes"):
        items = [kind(**{"rate": 0.0} if table == "spin" else {})]
    position = 1 if number is None and len(items) == 1 else number
    if position is None or not 1 <= position <= len(items):
        cure = (
            f"say which, from {table}.1 to {table}.{len(items)}" if items else "add it to the case"
        )
        raise InputError(f"--sweep needs that table; {cure}", key)
    items[position - 1] = _with_value(items[position - 1], name, part, value, key)
    return dataclasses.replace(case, **{table: items if table in REPEATED else items[0]})  # type: ignore[arg-type]


def _with_value[S: checks.CaseTable](
    section: S, name: str, part: str | None, value: float, key: str
) -> S:
    fields = {field.name: field for field in case_keys(type(section))}
    if name not in fields:
        raise InputError(f"there is no such key; {hint(name, fields)}", key)
    old = getattr(section, name)
    annotation = str(fields[name].type)
    new: object = value
    if name == "parameters" and part:
        new = dict(old or {}) | {part: value}
    elif isinstance(old, tuple) and part:
        new = with_component(old, part, value, key)
    elif part or name in ("on", "region", "column") or not _is_number(old, annotation):
        cure = f"one component, as {key}.1" if isinstance(old, tuple) else "a key that holds one"
        raise InputError(f"it is not a number, so it cannot be swept; sweep {cure}", key)
    return dataclasses.replace(section, **{name: new})


def _is_number(value: object, annotation: str) -> bool:
    """Return whether a key holds a number, judged by its type's `annotation` if it is unset."""
    if value is None:
        return bool(re.match(r"float|int|Scalar", annotation))
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
