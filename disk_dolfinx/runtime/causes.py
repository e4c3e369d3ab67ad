"""Finding a Ctrl-C or a signal that a library has wrapped in errors of its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from disk_dolfinx.errors import DiskError, Interrupted


@contextmanager
def unwrapping_interruptions() -> Iterator[None]:
    """Raise an interruption as itself, in place of any library's error that it led to.

    PETSc adds one error for each callback that the interruption passes through, and the clean-up
    of a solver that was cut short may fail too.
    """
    try:
        yield
    except DiskError:
        raise
    except Exception as error:
        for earlier in _earlier_errors(error):
            if isinstance(earlier, KeyboardInterrupt | Interrupted):
                raise earlier from None
        raise


def _earlier_errors(error: BaseException) -> list[BaseException]:
    """List an error, its causes, and the errors that were being handled when each was raised."""
    found = [error]
    for each in found:
        for earlier in (each.__cause__, each.__context__):
            if earlier is not None and earlier not in found:
                found.append(earlier)
    return found
