"""Raising the order of the cells so that they follow the geometry, after any refinement."""

import contextlib
from typing import Any

import numpy as np

SAME_COORDINATE = 1e-9  # of the body's size
HIGHEST_EXTRA_ORDER = 4  # of cells that are curved beyond the degree, to be refined later


def highest_order(mesh: Any, dim: int) -> int:
    """Give the highest order among the cells of dimension `dim`, or 1 if there are none."""
    properties = (mesh.getElementProperties(kind) for kind in mesh.getElementTypes(dim))
    return max((order for _name, _dim, order, *_ in properties), default=1)


def curving_again_moves_nodes(mesh: Any, order: int) -> bool:
    """Curve a mesh anew to its `order`, and tell whether that changed it.

    If so, its nodes were merged from a file or optimised, and they are what defines the shape.
    """
    before = np.sort(mesh.getNodes()[1])
    mesh.setOrder(1)
    mesh.setOrder(order)
    after = np.sort(mesh.getNodes()[1])
    if before.shape != after.shape:
        return True
    return bool(np.abs(before - after).max() > SAME_COORDINATE * np.ptp(before))


def refine_and_curve(gmsh: Any, dim: int, request: dict[str, Any]) -> dict[str, int]:
    """Refine a plane mesh, and curve any mesh. Returns fields of `gmsh_process.Meshed`."""
    mesh, about = gmsh.model.mesh, {}
    degree, refine = request["degree"], request.get("refine", 0)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    mesh.setOrder(1)
    if dim == 2 and refine:
        for _ in range(refine):
            mesh.refine()
        about["halvings"] = refine
    elif refine:
        # A volume is refined later, by each rank, along cells that follow the geometry closely.
        about["order"], degree = degree, max(degree, min(degree + 1, HIGHEST_EXTRA_ORDER))
    mesh.setOrder(degree)
    if degree > 1 and "refine" in request:  # a built-in shape has no such key, and never tangles
        untangle(mesh, dim)
    return about


def has_inverted_cells(mesh: Any, dim: int) -> bool:
    """Tell whether the Jacobian changes sign within any cell."""
    tags = np.concatenate([np.empty(0, np.uint64), *mesh.getElements(dim)[1]])
    lowest, highest = (mesh.getElementQualities(tags, f"{end}DetJac") for end in ("min", "max"))
    return bool(np.any(np.multiply(lowest, highest) < 0))


def untangle(mesh: Any, dim: int) -> None:
    """Move nodes to mend cells that curving has inverted. Any that remain are refused later."""
    if has_inverted_cells(mesh, dim):
        with contextlib.suppress(Exception):
            mesh.optimize("HighOrder")
