"""The ways in which a request can fail, and the answer that reports each."""

import contextlib
import resource

NEARLY_FULL = 0.9  # of the address space: an error is then taken for a failed allocation


class Refusal(Exception):
    """A fault in the input, with a message that has its cure."""


class TooManyCells(Exception):
    """The mesh would be too large. The argument describes it in JSON."""


def memory_is_full() -> bool:
    """Tell whether this process has come near the limit on its address space."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    with contextlib.suppress(OSError, IndexError), open("/proc/self/status") as status:
        kilobytes = int(status.read().partition("VmPeak:")[2].split()[0])
        return 0 < NEARLY_FULL * limit < 1024 * kilobytes
    return False


def failure(error: Exception) -> dict[str, str]:
    """Make the answer that reports an error.

    It has `error` with a cause and a cure, or `gmsh_error` with Gmsh's own words, or `too_many`
    for an oversize mesh.
    """
    if isinstance(error, Refusal):
        return {"error": str(error)}
    if isinstance(error, TooManyCells):
        return {"too_many": str(error)}
    if isinstance(error, MemoryError) or memory_is_full() or "failed to map" in str(error):
        return {"gmsh_error": "out of memory"}
    if isinstance(error, ImportError | OSError):
        return {"error": f"Gmsh does not load ({error}); install it and the libraries it needs"}
    if "Could not get last error" in str(error) or not str(error):
        # Gmsh describes the errors that it raises itself, but not those of the C++ library.
        return {"gmsh_error": "an error with no description, as when memory runs short"}
    return {"gmsh_error": str(error)}
