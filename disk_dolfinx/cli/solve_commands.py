"""The commands that solve. Every rank runs them."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from mpi4py import MPI

import disk_dolfinx as dd
from disk_dolfinx.case.case import to_dict
from disk_dolfinx.case.mesh import CAD_FILES, MESH_FILES
from disk_dolfinx.case.reader import from_dict
from disk_dolfinx.case.variation import parse_sweep
from disk_dolfinx.cli import reports
from disk_dolfinx.cli.arguments import DEMO_FLAGS
from disk_dolfinx.cli.console import Progress, say
from disk_dolfinx.cli.file_commands import draw
from disk_dolfinx.errors import InputError, Unfinished
from disk_dolfinx.plots import rendering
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
    # The tutorial is solved in about the time that PyVista takes to load.
    with nullcontext() if options.no_plots or WORLD.size > 1 else rendering.prepared():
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
    if options.sweep:
        if options.restart:
            raise InputError("a sweep keeps no checkpoints; leave out --restart")
        return _analyse(options)
    case, folder = _load(options), Path(options.out or RESULTS / Path(options.case).stem)
    with _naming(options.case):
        _run(case, folder, options, restart=options.restart, estimate=options.estimate)
    return 0


def _analyse(options: Namespace) -> int:
    case = _load(options) if options.case else from_dict(to_dict(dd.tutorial()), options.set)
    name, analysis = "sweep" if options.sweep else options.command, getattr(dd, options.command)
    folder = Path(options.out or RESULTS / f"{Path(options.case or 'demo').stem}-{name}")
    if options.command == "modes":
        from disk_dolfinx.analyses.modal.analysis import with_count

        case = with_count(case, options.count)
    how = {"out": folder, "estimate": options.estimate}
    try:
        with _naming(options.case):
            if options.sweep:
                result = dd.sweep(analysis, case, *parse_sweep(options.sweep), **how)
            else:
                result = analysis(
                    case, **how, **{"overwrite": options.overwrite} if name == "static" else {}
                )
    except Unfinished:
        _finish(folder, options)
        raise
    if not options.sweep:
        reports.body(result.summary)
    getattr(reports, name)(result.table, result.summary)
    reports.estimate(result.summary)
    _finish(folder, options)
    return 0


modes = static = response = backbone = _analyse


def mesh(options: Namespace) -> int:
    from disk_dolfinx.analyses.groups import groups

    file = Path(options.case)
    if file.suffix.lower() in (".geo", *MESH_FILES, *CAD_FILES):
        material = {"young": 1, "poisson": 0, "density": 1}  # a case needs one
        case = from_dict({"mesh": {"file": str(file)}, "material": material}, options.set)
    else:
        case = _load(options)
    folder = Path(options.out or RESULTS / f"{file.stem}-mesh")
    summary = groups(case, folder)
    reports.groups(summary)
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
    reports.body(summary)
    reports.run(summary)
    reports.estimate(summary)
    _finish(folder, options)
    return summary


def _finish(folder: Path, options: Namespace) -> None:
    say(f"results      {folder}")
    if not options.no_plots and WORLD.rank == 0:
        draw(folder, getattr(options, "animate", False))
