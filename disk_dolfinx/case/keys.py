"""The dotted keys that `--set` and `--sweep` share, such as load.2.value.x."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from disk_dolfinx.errors import InputError

DOTTED_KEY = re.compile(r"(?:([\w-]+)(?:\.(\d{1,6}))?\.)?([\w-]+)(?:\.(\w+))?")
AXES = {"x": 0, "y": 1, "z": 2}


class DottedKey(NamedTuple):
    """The parts of a key: load.2.value.x has table load, number 2, name value and part x."""

    table: str | None
    number: int | None
    name: str
    part: str | None  # a vector's component, or a parameter of a .geo, which keeps its letter case


def plain_key(key: str) -> str:
    """Return a key as the case's fields spell it: in lower case, with underscores."""
    return key.strip().lower().replace("-", "_")


def split_key(text: str) -> DottedKey | None:
    """Split a dotted key into its parts, or return None if `text` is not one."""
    if not (match := DOTTED_KEY.fullmatch(text.strip())):
        return None
    table, number, name, part = match.groups()
    return DottedKey(
        plain_key(table) if table else None,
        int(number) if number else None,
        plain_key(name),
        part,
    )


def with_component(vector: Sequence[Any], part: str, value: Any, key: str) -> tuple[Any, ...]:
    """Return `vector` with `value` as its component `part`: x, y, z, or a number from 1.

    `key` is the whole dotted key, for the message if there is no such component.
    """
    index = int(part) - 1 if re.fullmatch(r"\d{1,6}", part) else AXES.get(part.lower())
    if index is None or not 0 <= index < len(vector):
        name = key.strip().split(".")[-2]
        raise InputError(f"it has no such component; give {name}.1 to {name}.{len(vector)}", key)
    return (*vector[:index], value, *vector[index + 1 :])
