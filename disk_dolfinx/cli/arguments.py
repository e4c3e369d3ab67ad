"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import re
from typing import Any, NoReturn

from disk_dolfinx import __version__
from disk_dolfinx.errors import InputError

# flag: (the case key that it sets, type, help)
DEMO_FLAGS: dict[str, tuple[str, Any, str]] = {
    "mode": ("initial.mode", int, "number of the Bessel mode, from 1 (default 1)"),
    "nu": ("material.poisson", float, "Poisson's ratio, between -1 and 0.5 (default 0.3)"),
    "amplitude": (
        "initial.amplitude",
        float,
        "A in u = A J1(omega r) sin(omega t) (default 0.005)",
    ),
    "dt": ("time.dt", float, "time step (default 0.01)"),
    "steps": ("steps", int, "the run ends at 1 + steps x dt (default 1000)"),
    "refine": ("mesh.refine", int, "each level splits every cell in four (default 1)"),
    "degree": ("mesh.degree", int, "of the displacement, 1 to 6 (default 2)"),
    "law": ("material.law", str, "stvk (default), neo-hookean, hookean or linear"),
    "scheme": (
        "time.scheme",
        str,
        "newmark (default), generalized-alpha, hht, energy-momentum, sdirk4 or central-difference",
    ),
    "rho_inf": ("time.rho_inf", float, "spectral radius of generalized-alpha or hht (default 0.8)"),
    "tolerance": ("time.tolerance", float, "adapt the step to this relative local error"),
    "save_every": ("output.save_every", int, "steps between saved fields; 0: none (default 10)"),
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with a later flag.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # argparse misses -1e-3

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def flag_for(key: str) -> str:
    """The demo's flag that sets a case key, or the key itself."""
    flags = [name for name, (its_key, _, _) in DEMO_FLAGS.items() if its_key == key]
    flags += ["count"] * (key == "count")
    return f"--{flags[0].replace('_', '-')}" if flags else key


def make_parser() -> Parser:
    parser = Parser(
        prog="disk-dolfinx",
        description="The vibration of disks, rings and other elastic bodies, on FEniCSx.",
        epilog="Exit status: 0 done, 1 the solve or a check failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"disk-dolfinx {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Parser:
        return commands.add_parser(name, help=text, description=text)

    demo = command("demo", "run oomph-lib's tutorial on the free oscillation of a disk")
    for name, (_, kind, text) in DEMO_FLAGS.items():
        demo.add_argument(f"--{name.replace('_', '-')}", type=kind, help=text)
    demo.add_argument("--validate", action="store_true", help="check 10 steps against theory")
    demo.add_argument("--format", type=str.lower, choices=["oomph"], help="also write RESLT/")

    run = command("run", "run a case file")
    run.add_argument("case", metavar="CASE", help="a TOML file; `init` writes one")
    run.add_argument("--restart", action="store_true", help="continue from the last checkpoint")

    modes = command("modes", "find natural frequencies and mode shapes")
    modes.add_argument("case", metavar="CASE", nargs="?", help="default: the tutorial's disk")
    modes.add_argument("--count", type=int, help="how many (default: as in [modes], or 10)")
    modes.add_argument("--animate", action="store_true", help="also draw them moving, in modes.gif")

    static = command("static", "find the equilibrium under the loads")
    response = command("response", "find amplitude and phase against the frequency of a drive")
    backbone = command("backbone", "follow a mode's frequency as its amplitude grows")
    for each in (static, response, backbone):
        each.add_argument("case", metavar="CASE", help="a TOML file; `init` writes one")

    mesh = command("mesh", "list and draw the groups of a mesh")
    mesh.add_argument("case", metavar="FILE", help="a case file, or a .msh, .geo, .step or .brep")

    verify = command("verify", "run the convergence and conservation studies")
    verify.add_argument("--quick", action="store_true", help="smaller studies, within a minute")

    plot = command("plot", "draw the pictures of an earlier run")
    plot.add_argument("folder", metavar="DIR", help="a results folder")
    plot.add_argument("--animate", action="store_true", help="also draw the modes moving")

    init = command("init", "write a commented case file to start from")
    init.add_argument("example", metavar="EXAMPLE", nargs="?", default="disk", help="see --list")
    init.add_argument("--list", action="store_true", help="list the examples")
    init.add_argument("--out", metavar="DIR", default=".", help="where to write it (default: here)")

    analyses = (run, modes, static, response, backbone)
    for each in analyses:
        each.add_argument(
            "--estimate", action="store_true", help="solve again more finely, and report the error"
        )
        each.add_argument(
            "--sweep",
            metavar="KEY=FIRST:LAST:COUNT",
            help="repeat for several values of a key, as in spin.rate=0:300:16",
        )
    for each in (*analyses, mesh):
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="override a key, as in time.dt=0.005 or load.2.value.x=3; repeatable",
        )
    for each in (demo, *analyses):
        each.add_argument("--overwrite", action="store_true", help="replace any earlier results")
    for each in (demo, *analyses, mesh):
        each.add_argument("--no-plots", action="store_true", help="draw no pictures")
    folders = {each: f"CASE-{each.prog.split()[-1]}" for each in (*analyses, mesh)}
    for each, default in (folders | {demo: "demo", run: "CASE", verify: "verify"}).items():
        each.add_argument(
            "--out", metavar="DIR", help=f"results folder (default results/{default})"
        )
    return parser
