"""All that it takes to go on with a run as if it had never stopped."""

from typing import Any, NamedTuple

import numpy as np

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.stepping.control import ControllerState
from disk_dolfinx.stepping.convergence import NewtonHistory
from disk_dolfinx.stepping.state import PastPoint, State
from disk_dolfinx.stepping.tangent import Linearisation


class Snapshot(NamedTuple):
    """Its names, and those of its parts, are the keys of the checkpoint format."""

    state: State
    pace: ControllerState
    upkeep: NewtonHistory
    linearisation: Linearisation | None
    initial: Array

    def flatten(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Its numbers and its nodal vectors, by names such as `state.u`."""
        parts: dict[str, Any] = {"state": self.state, "pace": self.pace, "upkeep": self.upkeep}
        parts |= {f"past{index}": known for index, known in enumerate(self.state.past)}
        if self.linearisation:
            parts["linearisation"] = self.linearisation
        flat = {f"{p}.{name}": v for p, part in parts.items() for name, v in part._asdict().items()}
        flat |= {"state.past": len(self.state.past), "initial": self.initial}
        vectors = {name: value for name, value in flat.items() if isinstance(value, np.ndarray)}
        return {name: value for name, value in flat.items() if name not in vectors}, vectors


def unflatten(flat: dict[str, Any]) -> Snapshot:
    def part(prefix: str) -> dict[str, Any]:
        return {key.partition(".")[2]: flat[key] for key in flat if key.startswith(f"{prefix}.")}

    state, pace = part("state"), part("pace")
    state["past"] = tuple(PastPoint(**part(f"past{index}")) for index in range(state["past"]))
    pace["load_peak"] = tuple(pace["load_peak"])
    return Snapshot(
        State(**state),
        ControllerState(**pace),
        NewtonHistory(**part("upkeep")),
        Linearisation(**part("linearisation")) if part("linearisation") else None,
        flat["initial"],
    )
