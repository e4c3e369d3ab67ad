"""What the Python functions return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from disk_dolfinx.results.trace import Columns


@dataclass(frozen=True)
class TableResult:
    """The result of a response or a sweep, the same on every rank.

    Attributes:
        table: An array for each column of the command's CSV file.
        summary: The content of summary.json.
        folder: Where the files are, or None if none were written.
    """

    table: dict[str, np.ndarray]
    summary: dict[str, Any]
    folder: Path | None


@dataclass(frozen=True)
class Result:
    """The result of a run, the same on every rank.

    Attributes:
        trace: An array for each column of trace.csv.
        summary: The content of summary.json.
        folder: Where the files are, or None if none were written.
    """

    trace: Columns
    summary: dict[str, Any]
    folder: Path | None

    @property
    def table(self) -> Columns:
        """The trace, under the name that every other result has for its table."""
        return self.trace
