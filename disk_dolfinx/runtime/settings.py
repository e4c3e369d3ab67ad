"""The DISK_DOLFINX_* environment variables, read and checked. An empty one counts as unset."""

import difflib
import math
import os

from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime.notices import warn

PREFIX = "DISK_DOLFINX_"
NAMES = ("CACHE", "LANES", "MEMORY", "PORTABLE")
LANE_COUNTS = ("1", "2", "4", "8")
WORDS_FOR_OFF = ("", "0", "false", "no", "off")
BYTES_PER_GB = 1e9


def check_settings() -> None:
    """Refuse a variable with a bad value, and warn of one with an unknown name."""
    memory_bytes()
    lane_count()
    for variable in os.environ:
        name = variable.removeprefix(PREFIX)
        if variable.startswith(PREFIX) and name not in NAMES:
            nearest = difflib.get_close_matches(name.upper(), NAMES, n=1) or NAMES
            meant = " or ".join(PREFIX + each for each in nearest)
            warn(f"nothing reads the environment variable {variable}; did you mean {meant}?")


def memory_bytes() -> float | None:
    """Return each machine's memory as DISK_DOLFINX_MEMORY gives it, or None if that is unset."""
    if not (text := _text_of("MEMORY")):
        return None
    try:
        size = BYTES_PER_GB * float(text)
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise InputError(
            f"{text!r} is not a positive number; give each machine's memory in GB with no unit, "
            "as 16 or 0.5, or unset it",
            f"{PREFIX}MEMORY",
        )
    return size


def lane_count() -> int | None:
    """Return how many cells DISK_DOLFINX_LANES assembles at once, or None if it is unset."""
    if not (text := _text_of("LANES")):
        return None
    if text not in LANE_COUNTS:
        raise InputError(
            f"{text!r} is not allowed; give 2, 4 or 8 cells at once, or 1 for DOLFINx's own "
            "assembly, or unset it",
            f"{PREFIX}LANES",
        )
    return int(text)


def is_portable() -> bool:
    """Return whether DISK_DOLFINX_PORTABLE asks for code that runs on any processor."""
    return _text_of("PORTABLE").lower() not in WORDS_FOR_OFF


def cache_folder() -> str:
    """Return the folder that DISK_DOLFINX_CACHE names, or an empty string if it is unset."""
    return os.path.expanduser(_text_of("CACHE"))


def _text_of(name: str) -> str:
    return os.environ.get(PREFIX + name, "").strip()
