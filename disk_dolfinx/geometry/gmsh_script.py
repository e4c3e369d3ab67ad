"""The only code that calls Gmsh. It runs as a script, in a process of its own.

A `.geo` file is a program that can hang, crash or spoil Gmsh for the rest of its process.
The arguments are a JSON request and the .npz file to write; A failure writes `error` there with a
cause and a cure, or `gmsh_error` with Gmsh's own words, or `too_many` for an oversize mesh.
"""

import contextlib
import json
import math
import os
import resource
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

CELLS_ROUND_A_CIRCLE = 12
NO_LENGTH = 1e-6  # of a face's longest edge: a shorter one is a cone's tip or a sphere's pole
# Simplices in a square or cube whose side is the mesh size. Gmsh makes a few more than these.
SIMPLICES_A_SIZE = {2: 2.2, 3: 4.4}
SIMPLICES_A_BOX = {2: 2, 3: 5}  # so many have about as many nodes as a quadrilateral or hexahedron
TIP_SIZE_TRIALS = (1, 8, 5, 3, 1 / 3)  # times the usual least size at a tip
LEAST_AREA = 0.9  # of a face's: flat facets that cover less have lost its shape
GO_ON, STOP_MESHING = 0, 1  # values of Gmsh's option General.AbortOnError
NO_SCREEN = "requires a graphical interface"  # Gmsh's complaint when it is to save a picture
NEARLY_FULL = 0.9  # of the address space: an error is then taken for a failed allocation

type Entity = tuple[int, int]  # Gmsh's dimension and tag
type Numbers = dict[Entity, list[int]]  # of the entities in a CAD file that each is a piece of


class Refusal(Exception):
    """A fault in the input, with a message that has its cure."""


class TooManyCells(Exception):
    """The mesh would be too large. The argument describes it in JSON."""


def main(request: dict[str, Any]) -> dict[str, Any]:
    """Read and mesh the file of a request, and return the arrays of the answer."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    kind, numbers = request["kind"], request["numbers"]
    # MSH 2 tags each element itself, and one entity may hold elements of several groups.
    gmsh.option.setNumber("Mesh.SwitchElementTags", kind == "msh2")
    gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
    for name, value in numbers.items():
        gmsh.parser.setNumber(name, [value])
    stray_faces = []
    if kind == "cad":
        read_cad(gmsh, request["file"])
        stray_faces = remove_strays(gmsh.model)
    elif request.get("saves"):
        run_without_pictures(gmsh, request["file"])
    else:
        gmsh.merge(request["file"])
    if kind.startswith("msh"):
        return export(gmsh, own_numbers(gmsh.model) if kind == "msh2" else None) | {"about": "{}"}
    for name, value in numbers.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise Refusal(
                f"it sets {name} itself, over mesh.parameters; write DefineConstant[ {name} = ... "
                "];"
            )
    cad_numbers = own_numbers(gmsh.model) if kind == "cad" else None
    if request.get("join"):
        cad_numbers = join(gmsh.model, cad_numbers)
    arrays, about = generate(gmsh, request, cad_numbers)
    return arrays | {"about": json.dumps(about | {"stray_faces": stray_faces})}


@contextlib.contextmanager
def collected_errors(gmsh: Any, on_error: int) -> Iterator[list[str]]:
    """Have Gmsh raise no errors within this, and put them in the list at the end.

    `on_error` is `GO_ON` or `STOP_MESHING`. An error that is raised leaves the mesher locked.
    """
    errors: list[str] = []
    before = gmsh.option.getNumber("General.AbortOnError")
    gmsh.option.setNumber("General.AbortOnError", on_error)
    gmsh.logger.start()
    try:
        yield errors
    finally:
        lines = gmsh.logger.get()
        errors += [line.partition(":")[2] for line in lines if line.startswith("Error")]
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", before)


def run_without_pictures(gmsh: Any, file: str) -> None:
    """Run a script to its end, although the pictures that it saves cannot be drawn."""
    with collected_errors(gmsh, GO_ON) as errors:
        gmsh.merge(file)
    for error in errors:
        if NO_SCREEN not in error:
            raise RuntimeError(error)


def read_cad(gmsh: Any, file: str) -> None:
    """Load all that a STEP or BREP file holds, in millimetres."""
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", CELLS_ROUND_A_CIRCLE)
    try:
        gmsh.model.occ.importShapes(file, highestDimOnly=False)
    except Exception:
        if memory_is_full():
            raise MemoryError from None
        raise Refusal("Gmsh cannot read it as STEP or BREP; export it again") from None
    gmsh.model.occ.synchronize()


def remove_strays(model: Any) -> list[list[float]]:
    """Remove the faces, curves and points that bound nothing; give the middle of each such face."""
    middles = []
    for dim in reversed(range(model.getDimension())):
        strays = [
            each for each in model.getEntities(dim) if not len(model.getAdjacencies(*each)[0])
        ]
        if dim == 2:
            boxes = [np.reshape(model.getBoundingBox(*face), (2, 3)) for face in strays]
            middles = [box.mean(axis=0).round(6).tolist() for box in boxes]
        if strays:
            model.occ.remove(strays, recursive=True)
            model.occ.synchronize()
    return middles


def own_numbers(model: Any) -> Numbers:
    """Number each entity by its own tag, for a file in which each entity is a group."""
    return {(dim, tag): [tag] for dim, tag in model.getEntities() if tag > 0}


def join(model: Any, cad_numbers: Numbers | None) -> Numbers | None:
    """Cut parts where they meet, and keep each piece in the physical groups of its whole.

    A CAD file has `cad_numbers` in place of groups. Those of the pieces are returned.
    """
    parts = model.occ.getEntities(model.getDimension())
    if len(parts) < 2:
        return cad_numbers
    groups = [
        (
            dim,
            number,
            model.getPhysicalName(dim, number),
            model.getEntitiesForPhysicalGroup(dim, number),
        )
        for dim, number in model.getPhysicalGroups()
    ]
    grouped = [(dim, int(tag)) for dim, _, _, tags in groups for tag in tags]
    tips = {(1, edge) for edges in tip_edges(model).values() for edge in edges}
    parts = sorted({*parts, *grouped, *(set(cad_numbers or ()) - tips)})
    pieces = dict(zip(parts, model.occ.fragment(parts, [])[1], strict=True))
    model.removePhysicalGroups()
    model.occ.synchronize()
    for dim, number, name, tags in groups:
        members = {piece for tag in tags for _, piece in pieces[dim, tag]}
        model.addPhysicalGroup(dim, sorted(members), number, name)
    if cad_numbers is None:
        return None
    inherited: Numbers = defaultdict(list)
    for whole, its_pieces in pieces.items():
        for piece in dict.fromkeys(its_pieces):
            inherited[piece] += cad_numbers[whole]
    return inherited


def edge_lengths(model: Any, face: int) -> dict[int, float]:
    """Measure each edge of an OpenCASCADE face, by its tag."""
    return {int(edge): model.occ.getMass(1, edge) for edge in model.getAdjacencies(2, face)[1]}


def tip_edges(model: Any) -> dict[int, list[int]]:
    """Find the faces that close to a point, as a cone does, with their edges of no length."""
    tips = {}
    for _, face in set(model.occ.getEntities(2)) & set(model.getEntities(2)):
        with contextlib.suppress(Exception):  # a script may mix in curves of Gmsh's own kernel
            lengths = edge_lengths(model, face)
            longest = max(lengths.values(), default=0)
            if edges := [edge for edge, size in lengths.items() if size < NO_LENGTH * longest]:
                tips[face] = edges
    return tips


def bound_sizes_at_tips(model: Any, largest: float, factor: float) -> None:
    """Keep cells from shrinking without end at a cone's tip, where the curvature is infinite.

    The bound holds only on the faces that have a tip, so small holes elsewhere keep their cells.
    It is `factor` times a size that suits the face's edges, and never above the `largest` allowed.
    """
    least: dict[Entity, float] = {}
    for face, tips in tip_edges(model).items():
        lengths = {
            edge: size for edge, size in edge_lengths(model, face).items() if edge not in tips
        }
        size = sum(lengths.values()) / len(lengths) / CELLS_ROUND_A_CIRCLE
        points = [(0, int(point)) for tip in tips for point in model.getAdjacencies(1, tip)[1]]
        edges = [(1, int(edge)) for _, tag in points for edge in model.getAdjacencies(0, tag)[0]]
        size = min(size, *(length / 2 for length in lengths.values()))
        least |= dict.fromkeys([(2, face), *edges, *points], min(largest, factor * size))
    if least:
        model.mesh.setSizeCallback(
            lambda dim, tag, _x, _y, _z, size: max(size, least.get((dim, tag), 0.0))
        )


def mesh_with_tips(gmsh: Any, dim: int) -> None:
    """Mesh a body that has a cone's tip or a sphere's pole.

    Near a sharp tip the facets of opposite sides may overlap, and then other sizes are tried.
    """
    faces = tip_edges(gmsh.model)
    for factor in TIP_SIZE_TRIALS:
        bound_sizes_at_tips(gmsh.model, gmsh.option.getNumber("Mesh.MeshSizeMax"), factor)
        with collected_errors(gmsh, STOP_MESHING) as errors:
            gmsh.model.mesh.generate(dim)
        if not errors and all(keeps_its_area(gmsh.model, face) for face in faces):
            return
        gmsh.model.mesh.clear()
    reported = f" ({errors[0].strip()})" if errors else ""
    raise Refusal(
        f"Gmsh cannot mesh it{reported}; if a cone is very sharp, cut off its tip, and if not, "
        "try another mesh.size or repair the geometry"
    )


def keeps_its_area(model: Any, face: int) -> bool:
    """Tell whether the facets on an OpenCASCADE face have nearly its true area."""
    facets = np.concatenate([np.empty(0, np.uint64), *model.mesh.getElements(2, face)[1]])
    area = np.abs(model.mesh.getElementQualities(facets, "volume")).sum()
    return bool(area > LEAST_AREA * model.occ.getMass(2, face))


def generate(
    gmsh: Any, request: dict[str, Any], cad_numbers: Numbers | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Mesh the body that Gmsh would save, with cells that follow the geometry to the degree.

    Returns the arrays of `export`, and the other fields of `gmsh_process.Meshed`.
    """
    mesh, option = gmsh.model.mesh, gmsh.option
    dim = max(2, gmsh.model.getDimension())
    degree, refine = request["degree"], request.get("refine", 0)
    if not len(mesh.getElementTypes(dim)):
        if request.get("size"):
            set_size(gmsh, dim, request)
        if option.getNumber("Mesh.MeshSizeFromCurvature") and tip_edges(gmsh.model):
            mesh_with_tips(gmsh, dim)
        else:
            mesh.generate(dim)
    elif request.get("size"):
        raise Refusal("it makes its own mesh, so mesh.size cannot apply; leave that out")
    if refine:
        check_count(gmsh, dim, simplex_count(gmsh, dim), request)
    about = {"grouped_only": not option.getNumber("Mesh.SaveAll"), "halvings": 0, "order": 0}
    scale = option.getNumber("Mesh.ScalingFactor")
    order = max((mesh.getElementProperties(t)[2] for t in mesh.getElementTypes(dim)), default=1)
    if order > 1:
        # Its nodes may be merged from a file or optimised, and then they are the drawing.
        saved = export(gmsh, cad_numbers, scale), about
        before = np.sort(mesh.getNodes()[1])
        mesh.setOrder(1)
        mesh.setOrder(order)
        after = np.sort(mesh.getNodes()[1])
        if before.shape != after.shape or np.abs(before - after).max() > 1e-9 * np.ptp(before):
            return saved
    option.setNumber("Mesh.SecondOrderIncomplete", 0)
    mesh.setOrder(1)
    if dim == 2 and refine:
        for _ in range(refine):
            mesh.refine()
        about["halvings"] = refine
    elif refine:
        # A volume is refined later, by each rank, along cells that follow the drawing closely.
        about["order"], degree = degree, max(degree, min(degree + 1, 4))
    mesh.setOrder(degree)
    if degree > 1 and "refine" in request:
        untangle(mesh, dim)
    return export(gmsh, cad_numbers, scale), about


def simplex_count(gmsh: Any, dim: int) -> int:
    """Count the cells of the mesh, with a quadrilateral or hexahedron as several simplices."""
    mesh, count = gmsh.model.mesh, 0
    for kind in mesh.getElementTypes(dim):
        simplex = mesh.getElementProperties(kind)[5] == dim + 1
        count += len(mesh.getElementsByType(kind)[0]) * (1 if simplex else SIMPLICES_A_BOX[dim])
    return count


def check_count(gmsh: Any, dim: int, simplices: float, request: dict[str, Any]) -> None:
    """Give up if so many unrefined `simplices` are more than the request allows."""
    if simplices > request["most_simplices"][str(dim)]:
        lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        scale = request["scale"] * gmsh.option.getNumber("Mesh.ScalingFactor")
        length = scale * (upper - lower).max()
        raise TooManyCells(json.dumps({"dim": dim, "simplices": simplices, "length": length}))


def foreseen_simplices(gmsh: Any, dim: int, size: float, most: int) -> float:
    """Estimate from below how many simplices of that `size` fill the body.

    The estimate may be 0 if there are certainly fewer than `most`.
    """
    model = gmsh.model
    size = max(size, 1e-50)  # a smaller one would overflow, and is refused just the same
    if parts := model.occ.getEntities(dim):
        count = SIMPLICES_A_SIZE[dim] * sum(model.occ.getMass(*part) for part in parts) / size**dim
        if dim == 3:  # however thin a wall is, it has a tetrahedron for each triangle or two
            area = sum(model.occ.getMass(*face) for face in model.occ.getEntities(2))
            count = max(count, SIMPLICES_A_SIZE[2] * area / size**2 / 2)
        return float(count)
    lower, upper = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    if SIMPLICES_A_SIZE[dim] * math.prod((upper - lower)[:dim] / size) <= most:
        return 0.0
    # Gmsh's own kernel cannot measure a body, but a mesh at the script's own sizes can.
    model.mesh.generate(dim)
    cells = np.concatenate([np.empty(0, np.uint64), *model.mesh.getElements(dim)[1]])
    measure = np.abs(model.mesh.getElementQualities(cells, "volume")).sum()
    model.mesh.clear()
    return float(SIMPLICES_A_SIZE[dim] * measure / size**dim)


def set_size(gmsh: Any, dim: int, request: dict[str, Any]) -> None:
    """Apply mesh.size, unless it would give more cells than the request allows."""
    lower, upper = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    size = request["size"] / request["scale"] / gmsh.option.getNumber("Mesh.ScalingFactor")
    if size > 2 * (upper - lower).max() > request["size"]:
        size = request["size"]  # it can only be in the file's own unit
    scaled = size * gmsh.option.getNumber("Mesh.MeshSizeFactor")
    most = request["most_simplices"][str(dim)]
    check_count(gmsh, dim, foreseen_simplices(gmsh, dim, scaled, most), request)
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


def export(gmsh: Any, entity_numbers: Numbers | None, scale: float = 1.0) -> dict[str, Any]:
    """List the nodes times `scale`, and for each entity and type of element its nodes and groups.

    The groups are the physical ones, unless the file has `entity_numbers` in their place.
    """
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    arrays = {"tags": tags.astype(np.int64), "coordinates": scale * coordinates.reshape(-1, 3)}
    blocks: list[dict[str, Any]] = []
    for dim, entity in gmsh.model.getEntities():
        if entity_numbers is not None:
            numbers = entity_numbers.get((dim, entity), [])
        else:
            numbers = [abs(int(n)) for n in gmsh.model.getPhysicalGroupsForEntity(dim, entity)]
        groups = [(number, gmsh.model.getPhysicalName(dim, number)) for number in numbers]
        for kind, _, nodes in zip(*mesh.getElements(dim, entity), strict=True):
            _, _, order, size, reference, corners = mesh.getElementProperties(kind)
            arrays[f"nodes{len(blocks)}"] = nodes.astype(np.int64).reshape(-1, size)
            arrays[f"reference{len(blocks)}"] = reference
            blocks.append({"dim": dim, "order": order, "corners": corners, "groups": groups})
    return arrays | {"blocks": json.dumps(blocks)}


def memory_is_full() -> bool:
    """Tell whether this process has come near the limit on its address space."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    with contextlib.suppress(OSError, IndexError), open("/proc/self/status") as status:
        kilobytes = int(status.read().partition("VmPeak:")[2].split()[0])
        return 0 < NEARLY_FULL * limit < 1024 * kilobytes
    return False


def failure(error: Exception) -> dict[str, str]:
    """Make the answer that reports an error."""
    if isinstance(error, Refusal):
        return {"error": str(error)}
    if isinstance(error, TooManyCells):
        return {"too_many": str(error)}
    if isinstance(error, MemoryError) or memory_is_full() or "failed to map" in str(error):
        return {"gmsh_error": "out of memory"}
    if isinstance(error, ImportError | OSError):
        return {"error": f"Gmsh does not load ({error}); install it and the libraries it needs"}
    if "Could not get last error" in str(error) or not str(error):
        # Gmsh describes the errors that it raises itself, but not those of the C++ library.
        return {"gmsh_error": "an error with no description, as when memory runs short"}
    return {"gmsh_error": str(error)}


def end_with(parent: int) -> None:
    """Nobody would enforce the time limit once the parent is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=end_with, args=(os.getppid(),), daemon=True).start()
    try:
        answer = main(json.loads(sys.argv[1]))
    except Exception as error:  # Gmsh raises nothing more specific
        answer = failure(error)
    np.savez(sys.argv[2], **answer)
