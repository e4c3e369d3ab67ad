"""The steps from a request to its answer, in their order."""

import json
import os
import threading
import time
from typing import Any

import numpy as np

from .curving import curving_again_moves_nodes, highest_order, refine_and_curve
from .entities import Numbers, own_numbers
from .failures import Refusal, failure
from .joining import join
from .meshing import mesh_geometry
from .reading import check_parameters, read_file
from .sizes import check_count, set_size, simplex_count
from .writing import export

PARENT_POLL_SECONDS = 0.5


def main(request_json: str, answer_file: str) -> None:
    """Answer a request of `gmsh_process` in an .npz file, with either a mesh or a failure."""
    threading.Thread(target=end_with, args=(os.getppid(),), daemon=True).start()
    try:
        arrays = read_and_mesh(json.loads(request_json))
    except Exception as error:  # Gmsh raises nothing more specific
        arrays = failure(error)
    np.savez(answer_file, **arrays)


def end_with(parent: int) -> None:
    """End this process once its `parent` is gone, since nobody then enforces the time limit."""
    while os.getppid() == parent:
        time.sleep(PARENT_POLL_SECONDS)
    os._exit(1)


def read_and_mesh(request: dict[str, Any]) -> dict[str, Any]:
    """Read and mesh the file of a request, and return the arrays of the answer."""
    import gmsh  # here, so that a failure to load it is reported like any other

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    kind = request["kind"]
    free_faces = read_file(gmsh, request)
    if kind.startswith("msh"):
        return export(gmsh, own_numbers(gmsh.model) if kind == "msh2" else None) | {"about": "{}"}
    check_parameters(gmsh, request["numbers"])
    cad_numbers = own_numbers(gmsh.model) if kind == "cad" else None
    if request.get("join"):
        cad_numbers = join(gmsh.model, cad_numbers)
    arrays, about = generate(gmsh, request, cad_numbers)
    return arrays | {"about": json.dumps(about | {"free_faces": free_faces})}


def generate(
    gmsh: Any, request: dict[str, Any], cad_numbers: Numbers | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Mesh the body that Gmsh would save, with cells that follow the geometry to the degree.

    Returns the arrays of `export`, and the other fields of `gmsh_process.Meshed`.
    """
    mesh, option = gmsh.model.mesh, gmsh.option
    dim = max(2, gmsh.model.getDimension())
    if not len(mesh.getElementTypes(dim)):
        if request.get("size"):
            set_size(gmsh, dim, request)
        cad_numbers = mesh_geometry(gmsh, dim, cad_numbers)
    elif request.get("size"):
        raise Refusal("it makes its own mesh, so mesh.size cannot apply; leave that out")
    if request.get("refine"):
        check_count(gmsh, dim, simplex_count(gmsh, dim), request)
    about = {"grouped_only": not option.getNumber("Mesh.SaveAll"), "halvings": 0, "order": 0}
    scale = option.getNumber("Mesh.ScalingFactor")
    order = highest_order(mesh, dim)
    if order > 1:
        as_given = export(gmsh, cad_numbers, scale)
        if curving_again_moves_nodes(mesh, order):
            return as_given, about
    about |= refine_and_curve(gmsh, dim, request)
    return export(gmsh, cad_numbers, scale), about
