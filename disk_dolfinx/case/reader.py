"""Case files: TOML in, a checked Case out."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from disk_dolfinx.case import limits
from disk_dolfinx.case.case import REPEATED, SECTIONS, Case, case_keys, label
from disk_dolfinx.case.checks import Section
from disk_dolfinx.case.spelling import hint, quoted
from disk_dolfinx.case.text import CODE_PAGE, encoding_of, find_file, read_text
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime.notices import warn

KEY = re.compile(r"(?:(\w+)(?:\.(\d{1,6}))?\.)?(\w+)")
PATH_KEYS = ("file", "history")
QUOTED_PATH = re.compile(r'(\b(?:file|history)\s*=\s*")([^"\n]*)', re.IGNORECASE)
BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")


def load_case(path: str | Path, overrides: Iterable[str] = ()) -> Case:
    """Read a case file. Each override is like `"time.dt=0.005"` or `"load.2.value=3"`."""
    path = Path(path)
    text = read_text(path, limits.CASE_BYTES)
    try:
        data = _parse_toml(text)
        foreign = re.search(r"\w*[^\x00-\x7f][^'\"]*", repr(data))
        if foreign and encoding_of(path.read_bytes()) == CODE_PAGE:
            warn(
                f"{path} is not UTF-8, so {quoted(foreign[0])} was read as Windows-1252; "
                "if that is not what you wrote, save the file as UTF-8"
            )
        return from_dict(data, overrides, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_dict(data: dict[str, Any], overrides: Iterable[str] = (), folder: Path = Path()) -> Case:
    """The case that plain data describes, with paths relative to `folder`."""
    data = _plain_keys(data, "")
    for key in SECTIONS.keys() & data.keys():
        data[key] = _tables(key, data[key])
    spellings = data.keys() & {"model", "plane"}
    for override in overrides:
        if (key := _plain(override.partition("=")[0])) in ("model", "plane"):
            for other in spellings - {key}:  # it overrides the file's, under either name
                data.pop(other, None)
        _override(data, override)
    _check_keys(Case, data, "")
    for key in filter(data.__contains__, SECTIONS):
        sections = [
            _section(SECTIONS[key], table, label(key, index, len(data[key])), folder)
            for index, table in enumerate(data[key])
        ]
        single = key not in REPEATED or (key == "material" and len(sections) == 1)
        data[key] = sections[0] if single else sections
    return Case(**data)


def _parse_toml(text: str) -> dict[str, Any]:
    # TOML would read the \t of "data\table.csv" as a tab.
    text = QUOTED_PATH.sub(lambda m: m[1] + BACKSLASH.sub("/", m[2]), text.replace("\xa0", " "))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets nest too deeply; a case needs two levels") from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f" in {quoted(text.split('\n')[int(line[1]) - 1].strip())}" if line else ""
        raise InputError(
            f"not valid TOML: {error}{shown}. Give each key once, put words and formulas in "
            "straight quotes, and write decimals as 0.5"
        ) from None


def _plain(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _plain_keys(table: dict[str, Any], where: str) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        earlier = plain.get(_plain(key))
        if earlier is None:
            plain[_plain(key)] = value
        elif _plain(key) in REPEATED and isinstance(earlier, list) and isinstance(value, list):
            plain[_plain(key)] = earlier + value
        else:
            raise InputError("it is given twice, in different letter case; keep one", where + key)
    return plain


def _tables(key: str, value: Any) -> list[dict[str, Any]]:
    tables = value if isinstance(value, list) else [value]
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"it is a section; write [{key}] with its keys below", key)
    if len(tables) != 1 and key not in REPEATED:
        raise InputError(f"a case has one; write [{key}] once, in single brackets", key)
    return [_plain_keys(table, f"{key}.") for table in tables]


def _override(data: dict[str, Any], override: str) -> None:
    target, equals, text = override.partition("=")
    # A drawing's names keep their letter case.
    parameter = re.fullmatch(r"\s*mesh\.parameters\.(\w+)\s*", target, re.IGNORECASE)
    match = KEY.fullmatch("mesh.parameters" if parameter else _plain(target))
    if not equals or not match or (match[3] in SECTIONS and not match[1]):
        raise InputError(f"--set {quoted(override)} is not like time.dt=0.005 or load.2.value=3")
    section, number, key = match.groups()
    table = data
    if section is not None:
        if section not in SECTIONS:
            raise InputError(f"there is no such section; {hint(section, SECTIONS)}", section)
        tables = data[section] = data.get(section) or [{}]
        position = int(number) if number else 1 if len(tables) == 1 else 0
        if not 1 <= position <= len(tables):
            raise InputError(
                f"--set must say which, from {section}.1.{key} to {section}.{len(tables)}.{key}",
                section,
            )
        table = tables[position - 1]
    try:
        value = _parse_toml(f"{key} = {text}")[key]
    except InputError:
        value = text  # a word, path or formula, whose quotes the shell took
    if parameter:
        value = (table[key] if isinstance(table.get(key), dict) else {}) | {parameter[1]: value}
    table[key] = value


def _check_keys(kind: type[Section], table: dict[str, Any], where: str) -> None:
    fields = case_keys(kind)
    names = [field.name for field in fields]
    for key in table:
        if key not in names:
            kinds: list[type[Section]] = [Case, *SECTIONS.values()]
            homes = [
                f"under [{other.key}]" if other.key else "above the first section"
                for other in kinds
                if key in (field.name for field in case_keys(other))
            ]
            cure = f"it belongs {' or '.join(homes)}" if homes else hint(key, names)
            raise InputError(f"there is no such key; {cure}", where + key[:70])
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in table:
            what = f"add a [{field.name}] section" if kind is Case else "give it a value"
            raise InputError(f"it is missing; {what}", where + field.name)


def _section(kind: type[Section], table: dict[str, Any], where: str, folder: Path) -> Section:
    _check_keys(kind, table, f"{where}.")
    for key in PATH_KEYS:
        if isinstance(table.get(key), str):
            table[key] = find_file(table[key], folder)
    try:
        return kind(**table)
    except InputError as error:
        raise InputError(error.problem, error.key.replace(kind.key, where, 1)) from None
