"""The errors that a user can act on. Each is raised on every rank at once."""


class DiskError(Exception):
    """Base of the errors whose message says all that a user needs."""


class InputError(DiskError, ValueError):
    """The request cannot be run as it stands. `key` is the case key at fault, if one is."""

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem = problem
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


class SolveError(DiskError, RuntimeError):
    """The equations could not be solved, or their solution is not physical."""


class Unfinished(SolveError):
    """An analysis stopped short, and what had converged by then is written."""


class OutputError(DiskError):
    """Results could not be written."""


class Interrupted(DiskError):
    """A signal stopped the run, after its checkpoint was written."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message, signal)
        self.signal = signal

    def __str__(self) -> str:
        return str(self.args[0])
