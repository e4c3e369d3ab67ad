"""The examples that `init` offers."""

import tomllib
from pathlib import Path

from disk_dolfinx.case.checks import choice
from disk_dolfinx.errors import InputError
from disk_dolfinx.results.files import replacing, writing
from disk_dolfinx.runtime.shipped import shipped

# The file to run, then those that it needs.
EXAMPLES = {
    "disk": ("disk.toml",),
    "resonator": ("resonator.toml",),
    "pressure": ("pressure.toml",),
    "spinning": ("spinning.toml",),
    "bar": ("bar.toml", "bar.geo", "bar-pull.csv"),
    "chladni": ("chladni.toml", "chladni.geo"),
    "silicon": ("silicon.toml",),
    "wheel": ("wheel.py",),
    "post": ("post.toml", "post.geo"),
    "gyroscope": ("gyroscope.toml",),
    "saw-blade": ("saw-blade.toml",),
    "jump": ("jump.toml",),
    "backbone": ("backbone.py",),
    "seventh-mode": ("seventh_mode.py",),
}


def describe(name: str) -> str:
    """The first line of an example, which says what it shows."""
    text = (shipped("examples") / EXAMPLES[name][0]).read_text(encoding="utf-8")
    return text.partition("\n")[0].strip('#" ')


def command_for(file: Path) -> str:
    """The shell command that a user would try first on an example's file."""
    if file.suffix == ".py":
        return f"python {file}"
    sections = tomllib.loads(file.read_text(encoding="utf-8"))
    command = "run" if "time" in sections else "response" if "response" in sections else "modes"
    return f"disk-dolfinx {command} {file}"


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy an example into the folder, unless that would replace a file."""
    files = EXAMPLES[choice(EXAMPLES)(name.removesuffix(".toml").removesuffix(".py"))]
    paths = [folder / file for file in files]
    for path in filter(Path.exists, paths):
        raise InputError(f"{path} exists already; move it, or choose another folder with --out")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        with replacing(path) as stream:
            stream.write((shipped("examples") / path.name).read_bytes())
    return paths
