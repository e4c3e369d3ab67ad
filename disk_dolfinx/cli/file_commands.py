"""The commands that need no solver."""

from argparse import Namespace
from pathlib import Path

import disk_dolfinx as dd
from disk_dolfinx.cli import catalogue
from disk_dolfinx.cli.console import say


def draw(folder: Path, animate: bool = False) -> bool:
    """Draw a folder's pictures and list them. Return whether there were any."""
    made = dd.plot(folder, animate=animate)
    if made:
        say(f"pictures     {', '.join(path.name for path in made if path.suffix != '.pdf')}")
    return bool(made)


def plot(options: Namespace) -> int:
    """Draw the pictures of earlier results, and return the exit status."""
    return 0 if draw(Path(options.folder), options.animate) else 1


def init(options: Namespace) -> int:
    """List the examples or write one of them, and return the exit status."""
    if options.list:
        for name in catalogue.EXAMPLES:
            say(f"{name:16} {catalogue.describe(name)}")
        return 0
    written = catalogue.write_example(options.example, Path(options.out))
    say(f"wrote {', '.join(map(str, written))}")
    say(f"next: {catalogue.command_for(written[0])}")
    return 0


COMMANDS = {"init": init, "plot": plot}
