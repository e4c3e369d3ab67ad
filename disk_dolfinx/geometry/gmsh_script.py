"""The only code that calls Gmsh. It runs as a script, in a process of its own.

A `.geo` file is a program that can hang, crash or spoil Gmsh for the rest of its process.
The arguments are a JSON request and the .npz file to write; a failure writes `error` there.
"""

import contextlib
import json
import os
import sys
import threading
import time
from typing import Any

import numpy as np

CELLS_ROUND_A_CIRCLE = 12


def main(request: dict[str, Any]) -> dict[str, Any]:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    kind, numbers = request["kind"], request["numbers"]
    # MSH 2 tags each element itself, and one entity may hold elements of several groups.
    gmsh.option.setNumber("Mesh.SwitchElementTags", kind == "msh2")
    gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
    for name, value in numbers.items():
        gmsh.parser.setNumber(name, [value])
    if kind == "cad":
        read_cad(gmsh, request["file"])
    else:
        gmsh.merge(request["file"])
    if kind.startswith("msh"):
        return export(gmsh, kind) | {"about": "{}"}
    for name, value in numbers.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(
                f"it sets {name} itself, over mesh.parameters; write DefineConstant[ {name} = ... "
                "];"
            )
    if request.get("join"):
        join(gmsh)
    return generate(gmsh, request)


def read_cad(gmsh: Any, file: str) -> None:
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", CELLS_ROUND_A_CIRCLE)
    try:
        gmsh.model.occ.importShapes(file)
    except Exception:
        raise ValueError("Gmsh cannot read it as STEP or BREP; export it again") from None
    gmsh.model.occ.synchronize()


def join(gmsh: Any) -> None:
    """Cut parts where they meet, and keep each piece in the groups of its part."""
    model = gmsh.model
    parts = model.occ.getEntities(model.getDimension())
    if len(parts) < 2:
        return
    groups = [
        (
            dim,
            number,
            model.getPhysicalName(dim, number),
            model.getEntitiesForPhysicalGroup(dim, number),
        )
        for dim, number in model.getPhysicalGroups()
    ]
    parts = sorted({*parts, *((dim, int(tag)) for dim, _, _, tags in groups for tag in tags)})
    pieces = dict(zip(parts, model.occ.fragment(parts, [])[1], strict=True))
    model.removePhysicalGroups()
    model.occ.synchronize()
    for dim, number, name, tags in groups:
        members = {piece for tag in tags for _, piece in pieces[dim, tag]}
        model.addPhysicalGroup(dim, sorted(members), number, name)


def generate(gmsh: Any, request: dict[str, Any]) -> dict[str, Any]:
    """The body that Gmsh would save, with cells that follow the drawing to the degree asked for."""
    mesh, option, kind = gmsh.model.mesh, gmsh.option, request["kind"]
    dim, degree, refine = (
        max(2, gmsh.model.getDimension()),
        request["degree"],
        request.get("refine", 0),
    )
    if not len(mesh.getElementTypes(dim)):
        if request.get("size"):
            set_size(gmsh, dim, request)
        mesh.generate(dim)
    elif request.get("size"):
        raise ValueError("it makes its own mesh, so mesh.size cannot apply; leave that out")
    about = {"grouped_only": not option.getNumber("Mesh.SaveAll"), "halvings": 0, "order": 0}
    scale = option.getNumber("Mesh.ScalingFactor")
    order = max((mesh.getElementProperties(t)[2] for t in mesh.getElementTypes(dim)), default=1)
    if order > 1:
        # Its nodes may be merged from a file or optimised, and then they are the drawing.
        saved = export(gmsh, kind, scale) | {"about": json.dumps(about)}
        before = np.sort(mesh.getNodes()[1])
        mesh.setOrder(1)
        mesh.setOrder(order)
        after = np.sort(mesh.getNodes()[1])
        if before.shape != after.shape or np.abs(before - after).max() > 1e-9 * np.ptp(before):
            return saved
    option.setNumber("Mesh.SecondOrderIncomplete", 0)
    mesh.setOrder(1)
    if dim == 2 and refine:
        cells = sum(len(tags) for tags in mesh.getElements(2)[1]) * 4**refine
        if cells * degree**2 > request["unknowns"]:
            raise ValueError(f"it gives {cells:,} cells, past the limit on unknowns; lower refine")
        for _ in range(refine):
            mesh.refine()
        about["halvings"] = refine
    elif refine:
        # A volume is refined later, by each rank, along cells that follow the drawing closely.
        about["order"], degree = degree, max(degree, min(degree + 1, 4))
    mesh.setOrder(degree)
    if degree > 1 and "refine" in request:
        untangle(mesh, dim)
    return export(gmsh, kind, scale) | {"about": json.dumps(about)}


def set_size(gmsh: Any, dim: int, request: dict[str, Any]) -> None:
    lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    size = request["size"] / request["scale"] / gmsh.option.getNumber("Mesh.ScalingFactor")
    if size > 2 * (upper - lower).max() > request["size"]:
        size = request["size"]  # it can only be in the file's own unit
    parts = gmsh.model.occ.getEntities(dim)
    cells = sum(gmsh.model.occ.getMass(*part) for part in parts) / size**dim
    if (unknowns := dim * cells * request["degree"] ** dim) > request["unknowns"]:
        raise ValueError(
            f"mesh.size gives about {unknowns:.2g} unknowns, past the limit; raise it (it is in "
            "the case's units, in which the body is "
            f"{request['scale'] * (upper - lower).max():.3g} long)"
        )
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if request["kind"] == "cad":
        gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)


def untangle(mesh: Any, dim: int) -> None:
    """Curving a thin cell can turn it inside out. What is left of that is refused later."""
    tags = np.concatenate([np.empty(0, np.uint64), *mesh.getElements(dim)[1]])
    lowest, highest = (mesh.getElementQualities(tags, f"{end}DetJac") for end in ("min", "max"))
    if np.any(np.multiply(lowest, highest) < 0):
        with contextlib.suppress(Exception):
            mesh.optimize("HighOrder")


def export(gmsh: Any, source: str, scale: float = 1.0) -> dict[str, Any]:
    """The nodes, and for each entity and type of element its nodes and groups."""
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    arrays = {"tags": tags.astype(np.int64), "coordinates": scale * coordinates.reshape(-1, 3)}
    blocks: list[dict[str, Any]] = []
    for dim, entity in gmsh.model.getEntities():
        if source in ("msh2", "cad"):  # a CAD file has no groups, so each entity is one
            numbers = [entity] if entity > 0 else []
        else:
            numbers = [abs(int(n)) for n in gmsh.model.getPhysicalGroupsForEntity(dim, entity)]
        groups = [(number, gmsh.model.getPhysicalName(dim, number)) for number in numbers]
        for kind, _, nodes in zip(*mesh.getElements(dim, entity), strict=True):
            _, _, order, size, reference, corners = mesh.getElementProperties(kind)
            arrays[f"nodes{len(blocks)}"] = nodes.astype(np.int64).reshape(-1, size)
            arrays[f"reference{len(blocks)}"] = reference
            blocks.append({"dim": dim, "order": order, "corners": corners, "groups": groups})
    return arrays | {"blocks": json.dumps(blocks)}


def end_with(parent: int) -> None:
    """Nobody would enforce the time limit once the parent is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=end_with, args=(os.getppid(),), daemon=True).start()
    try:
        answer = main(json.loads(sys.argv[1]))
    except (ImportError, OSError) as error:
        answer = {"error": f"Gmsh does not load ({error}); install it and the libraries it needs"}
    except Exception as error:  # Gmsh raises nothing more specific
        answer = {"error": str(error) or "Gmsh cannot read it"}
    np.savez(sys.argv[2], **answer)
