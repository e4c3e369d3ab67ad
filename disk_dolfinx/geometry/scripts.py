"""Giving Gmsh a .geo file in a form that it reads whole."""

import re
from contextlib import suppress
from pathlib import Path

from disk_dolfinx.case import limits
from disk_dolfinx.case.text import read_text

INCLUDED = re.compile(r'\b(?:Include|Merge)\s*"([^"\n]+\.geo)"', re.IGNORECASE)
COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


def with_includes(file: Path) -> dict[Path, str]:
    """The text of a script, and of those that it names."""
    texts: dict[Path, str] = {}
    waiting = [file]
    while waiting:
        named = waiting.pop()
        path = named.parent.resolve() / named.name
        if path not in texts and (path.is_file() or not texts):
            texts[path] = read_text(path, limits.SCRIPT_BYTES)
            waiting += [path.parent / name for name in INCLUDED.findall(texts[path])]
    return texts


def names_in(texts: dict[Path, str]) -> set[str]:
    return set(re.findall(r"[A-Za-z_]\w*", COMMENT.sub(" ", "\n".join(texts.values()))))


def readable(texts: dict[Path, str], scratch: Path) -> Path:
    """The first script itself, or its place in a mirror of the folders round it.

    Gmsh reads only UTF-8 with no byte order mark, and loses most of a last line with no end.
    """
    first = next(iter(texts))
    whole = {path: text.removesuffix("\n") + "\n" for path, text in texts.items()}
    odd = [
        p for p, text in whole.items() if text.encode() != p.read_bytes().replace(b"\r\n", b"\n")
    ]
    if not odd:
        return first
    for path in odd:
        for folder in reversed(path.parents):
            _open_up(folder, mirrored(folder, scratch))
        mirrored(path, scratch).unlink(missing_ok=True)
        mirrored(path, scratch).write_text(whole[path], encoding="utf-8")
    return mirrored(first, scratch)


def mirrored(path: Path, scratch: Path) -> Path:
    return scratch / "mirror" / path.relative_to(path.anchor)


def _open_up(folder: Path, image: Path) -> None:
    """Make `image` a real folder of links to all that `folder` holds."""
    if image.is_symlink():
        image.unlink()
    if not image.exists():
        image.mkdir()
        with suppress(OSError):  # a folder may let us pass and not look round
            for entry in folder.iterdir():
                (image / entry.name).symlink_to(entry)
