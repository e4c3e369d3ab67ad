"""The commands that solve. Every rank runs them."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import disk_dolfinx as dd
from disk_dolfinx.case.case import to_dict
from disk_dolfinx.case.reader import from_dict
from disk_dolfinx.cli.arguments import DEMO_FLAGS
from disk_dolfinx.cli.console import Progress, say
from disk_dolfinx.cli.file_commands import draw
from disk_dolfinx.errors import InputError
from disk_dolfinx.runtime import parallel

WORLD = MPI.COMM_WORLD
RESULTS = Path("results")
VALIDATE_STEPS = 10
VALIDATE_ERROR = 0.005  # of the rim's amplitude


def demo(options: Namespace) -> int:
    given = {name: value for name in DEMO_FLAGS if (value := getattr(options, name)) is not None}
    if options.validate:
        given["steps"] = VALIDATE_STEPS
    case = dd.tutorial(**given)
    folder = Path(options.out or RESULTS / "demo")
    summary = _run(case, folder, options, oomph=options.format == "oomph", demo=True)
    if not options.validate:
        return 0
    error = summary.get("rim_numerical_error", summary["rim_error"])
    passed = error <= VALIDATE_ERROR
    say(
        f"validation {'passed' if passed else 'failed'}: the rim is within {error:.3%} of its "
        f"amplitude of theory, and the limit is {VALIDATE_ERROR:.1%}",
        error=not passed,
    )
    return 0 if passed else 1


def run(options: Namespace) -> int:
    case, folder = _load(options), Path(options.out or RESULTS / Path(options.case).stem)
    with _naming(options.case):
        _run(case, folder, options, restart=options.restart)
    return 0


def modes(options: Namespace) -> int:
    case = _load(options) if options.case else from_dict(to_dict(dd.tutorial()), options.set)
    folder = Path(options.out or RESULTS / f"{Path(options.case or 'demo').stem}-modes")
    with _naming(options.case):
        found = dd.modes(case, options.count, folder)
    say(f"{'mode':>4} {'omega':>16} {'frequency':>16}")
    for number, (omega, frequency) in enumerate(zip(found.omega, found.frequency, strict=True), 1):
        say(f"{number:4} {omega:16.9g} {frequency:16.9g}{'' if omega else '  rigid'}")
    _finish(folder, options)
    return 0


def verify(options: Namespace) -> int:
    from disk_dolfinx.verify.report import HEADING, describe
    from disk_dolfinx.verify.suite import run_suite

    folder = Path(options.out or RESULTS / "verify")
    say(HEADING)
    checks = run_suite(options.quick, folder, lambda study: say(describe(study)))
    missed = sum(not check.passed for check in checks)
    say(f"\n{len(checks) - missed} of {len(checks)} checks passed; files are in {folder}")
    return 1 if missed else 0


def _load(options: Namespace) -> dd.Case:
    parallel.prepare(WORLD)
    return parallel.from_root(WORLD, lambda: dd.load_case(options.case, options.set))


@contextmanager
def _naming(file: str | None) -> Iterator[None]:
    """Add the file's name to a mistake that only the mesh reveals."""
    try:
        yield
    except InputError as error:
        if file and error.key not in ("", "count"):
            raise InputError(f"{file}: {error}") from None
        raise


def _run(case: dd.Case, folder: Path, options: Namespace, **how: Any) -> dict[str, Any]:
    with Progress(case.time) as progress:
        summary = dd.run(
            case, folder, overwrite=options.overwrite, progress=progress, **how
        ).summary
    say(
        f"steps        {summary['steps']:,} with {summary['dofs']:,} unknowns in "
        f"{summary['seconds']['stepping']:.3g} s ({summary['iterations']:,} iterations, "
        f"{summary['factorizations']:,} factorized)"
    )
    if summary["halved_steps"]:
        say(f"             {summary['halved_steps']:,} of them failed and were retried in halves")
    if "omega" in summary:
        say(f"omega        {summary['omega']:.10g}\nperiod       {summary['period']:.10g}")
        say(
            f"rim error    {_percent(summary['rim_error'])} of its amplitude, against linear theory"
        )
    if "rim_nonlinearity" in summary:
        real, error = (_percent(summary[f"rim_{p}"]) for p in ("nonlinearity", "numerical_error"))
        say(f"{'':13}{real} is real: the finite amplitude explains it")
        say(f"{'':13}{error} is numerical error, against the 1D reference")
    _finish(folder, options)
    return summary


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%"


def _finish(folder: Path, options: Namespace) -> None:
    say(f"results      {folder}")
    if not options.no_plots and WORLD.rank == 0:
        draw(folder)
