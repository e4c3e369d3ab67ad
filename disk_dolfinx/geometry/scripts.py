"""Giving Gmsh a .geo file in a form that it reads whole."""

import re
from contextlib import suppress
from pathlib import Path

from disk_dolfinx.case import limits
from disk_dolfinx.case.text import read_text

INCLUDED = re.compile(r'\b(?:Include|Merge)\s*"([^"\n]+\.geo)"', re.IGNORECASE)
COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


def with_includes(file: Path) -> dict[Path, str]:
    """Read a script and all the scripts that it includes or merges."""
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
    """List the identifiers that the scripts use outside their comments."""
    return set(re.findall(r"[A-Za-z_]\w*", COMMENT.sub(" ", "\n".join(texts.values()))))


def readable(texts: dict[Path, str], scratch: Path) -> Path:
    """Give the path by which Gmsh can read the first script: its own, or one in a mended mirror.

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
            _mirror_folder(folder, mirrored(folder, scratch))
        mirrored(path, scratch).unlink(missing_ok=True)
        mirrored(path, scratch).write_text(whole[path], encoding="utf-8")
    return mirrored(first, scratch)


def mirrored(path: Path, scratch: Path) -> Path:
    """Give the place of an absolute `path` in the mirror of the file system under `scratch`."""
    return scratch / "mirror" / path.relative_to(path.anchor)


def _mirror_folder(folder: Path, image: Path) -> None:
    """Make `image` a real folder of links to all that `folder` holds."""
    if image.is_symlink():
        image.unlink()
    if not image.exists():
        image.mkdir()
        with suppress(OSError):  # a folder may let us pass and not look round
            for entry in folder.iterdir():
                (image / entry.name).symlink_to(entry)
