"""A case with one number changed."""

import dataclasses
import numbers
import re

import numpy as np

from disk_dolfinx.case import checks, limits
from disk_dolfinx.case.case import REPEATED, SECTIONS, Case, case_keys
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.errors import InputError

KEY = re.compile(r"(?:(\w+)(?:\.(\d{1,6}))?\.)?(\w+)(?:\.(\w+))?")


def parse_sweep(text: str) -> tuple[str, list[float]]:
    """Of "spin.rate=0:300:16", which is 16 values from 0 to 300, or of "mesh.degree=2,3,4"."""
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
    return key, [float(f"{value:.14g}") for value in values]


def varied(case: Case, key: str, value: float) -> Case:
    """`key` is as for `--set`. One more part picks a parameter, or a component as in value.2."""
    match = KEY.fullmatch(key.strip())
    if not match:
        raise InputError(f"--sweep {quoted(key)} is not a key like spin.rate or load.2.value")
    section, number, name, part = match.groups()
    if section is None:
        return _with(case, name.lower(), None, value, key)
    section = section.lower()
    if section not in SECTIONS:
        raise InputError(f"there is no such section; {hint(section, SECTIONS)}", section)
    kind = SECTIONS[section]
    items = list(case.all(kind))
    if not items and section in ("spin", "modes"):
        items = [kind(**{"rate": 0.0} if section == "spin" else {})]
    position = int(number) if number else 1 if len(items) == 1 else 0
    if not 1 <= position <= len(items):
        cure = (
            f"say which, from {section}.1 to {section}.{len(items)}"
            if items
            else "add it to the case"
        )
        raise InputError(f"--sweep needs that section; {cure}", key)
    items[position - 1] = _with(items[position - 1], name.lower(), part, value, key)
    return dataclasses.replace(case, **{section: items if section in REPEATED else items[0]})  # type: ignore[arg-type]


def _with[S: checks.Section](section: S, name: str, part: str | None, value: float, key: str) -> S:
    fields = {field.name: field for field in case_keys(type(section))}
    if name not in fields:
        raise InputError(f"there is no such key; {hint(name, fields)}", key)
    old, kind = getattr(section, name), str(fields[name].type)
    new: object = value
    if name == "parameters" and part:
        new = dict(old or {}) | {part: value}
    elif isinstance(old, tuple) and part:
        index = (
            "xyz".find(part.lower()) if part.isalpha() else int(part) - 1 if part.isdigit() else -1
        )
        if not 0 <= index < len(old):
            raise InputError(f"it has no such component; give {name}.1 to {name}.{len(old)}", key)
        new = (*old[:index], value, *old[index + 1 :])
    elif part or name in ("on", "region", "column") or not _is_number(old, kind):
        cure = f"one component, as {key}.1" if isinstance(old, tuple) else "a key that holds one"
        raise InputError(f"it is not a number, so it cannot be swept; sweep {cure}", key)
    return dataclasses.replace(section, **{name: new})


def _is_number(value: object, kind: str) -> bool:
    if value is None:
        return bool(re.match(r"float|int|Scalar", kind))
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
