"""Where a command writes, so that earlier results are kept until there are new ones."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from disk_dolfinx.errors import InputError, OutputError
from disk_dolfinx.results.files import writing
from disk_dolfinx.results.folder import SUMMARY, Files, clear, clear_results
from disk_dolfinx.results.summary import (
    TRACE_COMMANDS,
    free_main_summary,
    read_summary,
    summary_path,
    write_summary,
)


class Destination:
    """One command's part of a results folder. Only rank 0 calls its methods.

    Where the folder holds no results of that kind, new ones are written straight into it. Otherwise
    they go into the subfolder `<command>-unfinished`, and `publish` moves them up.
    """

    def __init__(self, folder: Path, command: str, files: Files) -> None:
        self._folder, self._command, self._files = folder, command, files
        self._staging = folder / f"{command}-unfinished"
        self._staged = (folder / files.main).exists()
        self._opened = False

    def open(self) -> Path:
        """Give the folder to write into, which the first call makes ready."""
        if self._opened:
            return self._staging if self._staged else self._folder
        self._opened = True
        self._remove_staging()
        if not self._staged:
            self._clear_earlier_results()
            return self._folder
        with writing(self._staging):
            self._staging.mkdir(exist_ok=True)
        return self._staging

    def open_in_place(self, continued: bool) -> Path:
        """Give the results folder itself, for a run, whose checkpoints have to be there.

        Earlier results are removed now, unless they are `continued`.
        """
        self._staged, self._opened = False, continued
        return self.open()

    @property
    def has_earlier_results(self) -> bool:
        """Whether the folder still holds an earlier command's results under the same names."""
        return self._staged

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Write the summary beside the new results."""
        write_summary(summary_path(self.open(), self._command), summary)

    def publish(self) -> None:
        """Let the new results take the place of the earlier ones. It needs no free disk space."""
        if not (self._staged and self._opened):
            return
        self._clear_earlier_results()
        with writing(self._folder):
            for path in sorted(self._staging.rglob("*"), key=lambda each: each.name == SUMMARY):
                target = self._folder / path.relative_to(self._staging)
                if path.name == SUMMARY:
                    target = summary_path(self._folder, self._command)
                if path.is_file():
                    target.parent.mkdir(exist_ok=True)
                    path.replace(target)
        self._staged = False
        self._remove_staging()

    def record_stop(self, summary: dict[str, Any]) -> None:
        """Say in the folder's summary that the command has failed or was interrupted.

        A summary that is there goes on describing its results, and takes only the new `status` and
        `message`. The key `results` says whether those are `earlier` ones, or there are `none`.
        """
        stop = {key: summary[key] for key in ("status", "message")}
        if self._staged and self._opened:
            try:
                write_summary(self._staging / SUMMARY, read_summary(self._staging) | stop)
            except (InputError, OutputError):  # nothing whole is in it
                self._remove_staging()
        try:
            stored = read_summary(self._folder, self._command)
        except InputError:
            stored = {}
        if self._staged:
            summary = (stored or summary) | stop | {"results": "earlier"}
        elif self._opened and stored:
            summary = stored | stop
        else:
            summary = summary | {"results": "none"}
        with suppress(OutputError):  # the first error is the one to report
            write_summary(summary_path(self._folder, self._command), summary)

    def _clear_earlier_results(self) -> None:
        clear_results(self._folder, self._files)
        if self._command in TRACE_COMMANDS:
            free_main_summary(self._folder)
            clear(self._folder, (SUMMARY, *(f"{name}-{SUMMARY}" for name in TRACE_COMMANDS)))

    def _remove_staging(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
