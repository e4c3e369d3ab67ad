"""What a restart must share with the run that it continues."""

import hashlib
import math
from typing import Any

import numpy as np

from disk_dolfinx.case.case import label
from disk_dolfinx.case.sections import Load, Material
from disk_dolfinx.case.spelling import quoted
from disk_dolfinx.geometry.numbering import Numbering
from disk_dolfinx.physics.system import System
from disk_dolfinx.results.summary import described
from disk_dolfinx.runtime.parallel import total

FREE_TO_CHANGE = (
    "time.end",
    "time.dt",
    "time.tolerance",
    "mesh.time_limit",
    "output",
    "solver",
    "modes",
    "drive",
    "response",
    "backbone",
)


def _digest(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]


def identify(system: System, numbering: Numbering) -> dict[str, Any]:
    """Each setting by its key. Files count by their content, so they may move. Collective."""
    body, case, settings = system.body, system.case, {}
    for section, content in described(case).items():
        tables = content if isinstance(content, list) else [content]
        for index, table in enumerate(tables):
            if not isinstance(table, dict):
                settings[section] = table
                continue
            name = label(section, index, len(tables))
            settings |= {f"{name}.{key}": _plain(value) for key, value in table.items()}
    settings = {key: v for key, v in settings.items() if not key.startswith(FREE_TO_CHANGE)}
    settings.pop("mesh.file", None)
    if "plane" in settings:
        del settings["model"]
    for key, load in case.labelled(Load):
        if load.table:
            settings[f"{key}.history"] = f"table {_digest(load.table.times, load.table.factors)}"
    # Sums with uneven weights stand for the coordinates, whose last digits vary between machines.
    # They follow the numbering, and so stand for the cells' connections too.
    weights = 1.5 + np.cos(body.dim * numbering.nodes.numbers[:, None] + np.arange(body.dim))
    places = (body.points[: body.owned_nodes] - body.lower) / body.size
    settings |= {f"mesh ({name})": digest for name, digest in body.digests.items()}
    settings |= {
        "mesh (cells)": body.cells,
        "mesh (size)": body.size,
        "mesh (coordinates)": total(body.comm, float(np.vdot(places, weights)))
        + float((body.lower / body.size).sum()),
    }
    if any(callable(material.law) for material in case.all(Material)):
        x, y, *z = (body.points[: body.owned_nodes] - body.lower).T
        trial = np.column_stack(
            [0.1 * x + 0.07 * y, -0.04 * y, *(0.02 * each for each in z)]
        ).ravel()
        settings["material.law (a trial energy)"] = system.stored_energy(trial)
    if case.time and any(callable(load.value) for load in case.all(Load)):
        forces = system.loads.forces(case.time.start + 0.7, system.zero)
        settings["load.value (a trial force)"] = total(body.comm, forces @ forces)
    return settings


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return "".join(value.lower().split()) if isinstance(value, str) else value


def differences(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    def same(key: str) -> bool:
        old, new = stored.get(key), current.get(key)
        if "(" in key and isinstance(old, float) and isinstance(new, float):
            return math.isclose(old, new, rel_tol=1e-10)
        return bool(old == new)

    def shown(settings: dict[str, Any], key: str) -> str:
        return quoted(settings[key]) if key in settings else "unset"

    keys = [key for key in stored | current if not same(key)]
    # A measure that only one version takes proves nothing.
    keys = [key for key in keys if "(" not in key or (key in stored and key in current)]
    return [f"{key} was {shown(stored, key)} and is {shown(current, key)}" for key in keys]
