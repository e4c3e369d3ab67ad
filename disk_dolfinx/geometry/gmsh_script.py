"""The only code that calls Gmsh. It runs as a script, in a process of its own.

A `.geo` file is a program that can hang, crash or spoil Gmsh for the rest of its process.
The arguments are a JSON request and the .npz file to write. A failure writes `error` there with a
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
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

CELLS_ROUND_A_CIRCLE = 12
NO_LENGTH = 1e-6  # of a face's longest edge: a shorter one is a cone's tip or a sphere's pole
# Simplices in a square or cube whose side is the mesh size. Gmsh makes a few more than these.
SIMPLICES_A_SIZE = {2: 2.2, 3: 4.4}
SIMPLICES_A_BOX = {2: 2, 3: 5}  # so many have about as many nodes as a quadrilateral or hexahedron
CONE_RETRIES = 1  # each halves the edges of a cone that fails, so that ten take minutes
TRIANGLE = 2  # among Gmsh's types of element
CONE_AREA_ERROR = 2e-3  # quadratic facets that are further off do not follow a cone
FAN_SHARE = 1 / 3  # how far the fan reaches, as a share of the way to the cone's nearest edge
SAME_COORDINATE = 1e-9  # of the body's size
HIGHEST_EXTRA_ORDER = 4  # of cells that are curved beyond the degree, to be refined later
SMALLEST_SIZE = 1e-50  # a count of smaller cells would overflow, and is refused just the same
PARENT_POLL_SECONDS = 0.5
TIP_SIZE_TRIALS = (1, 8, 5, 3, 1 / 3)  # times the usual least size at a tip
LEAST_AREA = 0.9  # of a face's: flat facets that cover less have lost its shape
ITERATING, STOP_MESHING = 0, 1  # values of Gmsh's option General.AbortOnError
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
    free_faces = []
    if kind == "cad":
        read_cad(gmsh, request["file"])
        free_faces = remove_free_faces(gmsh.model)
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
    return arrays | {"about": json.dumps(about | {"free_faces": free_faces})}


@contextlib.contextmanager
def option_set(gmsh: Any, name: str, value: float) -> Iterator[None]:
    """Give one of Gmsh's options another value within this block."""
    before = gmsh.option.getNumber(name)
    gmsh.option.setNumber(name, value)
    try:
        yield
    finally:
        gmsh.option.setNumber(name, before)


@contextlib.contextmanager
def collected_errors(gmsh: Any, on_error: int) -> Iterator[list[str]]:
    """Have Gmsh raise no errors within this block, and put them in the list at the end.

    `on_error` is `ITERATING` or `STOP_MESHING`. An error that is raised leaves the mesher locked.
    """
    errors: list[str] = []
    gmsh.logger.start()
    try:
        with option_set(gmsh, "General.AbortOnError", on_error):
            yield errors
    finally:
        lines = gmsh.logger.get()
        errors += [line.partition(":")[2] for line in lines if line.startswith("Error")]
        gmsh.logger.stop()


def run_without_pictures(gmsh: Any, file: str) -> None:
    """Run a script to its end, although the pictures that it saves cannot be drawn."""
    with collected_errors(gmsh, ITERATING) as errors:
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


def remove_free_faces(model: Any) -> list[list[float]]:
    """Remove the faces, curves and points that bound nothing; give the middle of each such face."""
    middles = []
    for dim in reversed(range(model.getDimension())):
        free = [each for each in model.getEntities(dim) if not len(model.getAdjacencies(*each)[0])]
        if dim == 2:
            boxes = [np.reshape(model.getBoundingBox(*face), (2, 3)) for face in free]
            middles = [box.mean(axis=0).round(6).tolist() for box in boxes]
        if free:
            model.occ.remove(free, recursive=True)
            model.occ.synchronize()
    return middles


def own_numbers(model: Any) -> Numbers:
    """Number each entity by its own tag, for a file in which each entity is a group."""
    return {(dim, tag): [tag] for dim, tag in model.getEntities() if tag > 0}


def join(model: Any, cad_numbers: Numbers | None) -> Numbers | None:
    """Cut parts where they meet, so that they share their common faces.

    Returns the numbers of the pieces, as `fragment` does.
    """
    parts = model.occ.getEntities(model.getDimension())
    return fragment(model, parts, [], cad_numbers) if len(parts) > 1 else cad_numbers


def fragment(
    model: Any, parts: list[Entity], tools: list[Entity], cad_numbers: Numbers | None
) -> Numbers | None:
    """Cut `parts` by each other and by `tools`, and keep each piece in the groups of its whole.

    A CAD file has `cad_numbers` in place of physical groups. Those of the pieces are returned.
    """
    groups = {
        (dim, number, model.getPhysicalName(dim, number)): [
            (dim, int(tag)) for tag in model.getEntitiesForPhysicalGroup(dim, number)
        ]
        for dim, number in model.getPhysicalGroups()
    }
    named = set(cad_numbers or ()).union(*groups.values())
    tips = {(1, edge) for edges in tip_edges(model).values() for edge in edges}
    others = set(model.getEntities(model.getDimension())) - set(parts)
    of_parts = closure(model, parts)
    untouched = closure(model, others) - of_parts
    apart = set(model.getEntities()) - of_parts - named
    # Gmsh reports the pieces only of what is listed, and only if bounds precede what they bound.
    wholes = sorted((of_parts | named) - untouched - tips)
    pieces = {entity: [entity] for entity in untouched}
    pieces |= dict(zip(wholes, model.occ.fragment(wholes, tools)[1], strict=False))
    model.removePhysicalGroups()
    forget(model, cut_or_merged(pieces) | (tips & of_parts))
    model.occ.synchronize()
    remove_leftovers(model, apart.union(*pieces.values()))
    for (dim, number, name), members in groups.items():
        tags = {tag for member in members for _, tag in pieces.get(member, ())}
        model.addPhysicalGroup(dim, sorted(tags), number, name)
    if cad_numbers is None:
        return None
    inherited: Numbers = defaultdict(list)
    for whole, its_pieces in pieces.items():
        for piece in dict.fromkeys(its_pieces):
            inherited[piece] += cad_numbers.get(whole, [])
    return inherited


def cut_or_merged(pieces: dict[Entity, list[Entity]]) -> set[Entity]:
    """Find the wholes that have changed, given the `pieces` of each.

    Two that coincide are both replaced by a new entity, although that has the tag of one of them.
    """
    changed = {whole for whole, its_pieces in pieces.items() if set(its_pieces) != {whole}}
    merged = {pieces[whole][0] for whole in changed if len(set(pieces[whole])) == 1}
    return changed | (merged & pieces.keys())


def forget(model: Any, changed: set[Entity]) -> None:
    """Have the next `synchronize` read again the `changed` entities, and all that they bound.

    Gmsh does not read an entity again if it has kept its tag. A face that stays in one piece would
    keep its old edges, and leave its solid open. The rest keeps a script's settings for the mesh.
    """
    stale = layer = changed
    while layer:
        layer = {(d + 1, int(up)) for d, tag in layer for up in model.getAdjacencies(d, tag)[0]}
        stale = stale | layer
    model.removeEntities(sorted(stale, reverse=True))


def remove_leftovers(model: Any, kept: set[Entity]) -> None:
    """Remove all but the `kept` entities and their bounds, as Gmsh leaves some uncut originals."""
    present = set(model.getEntities())
    if leftovers := present - closure(model, kept & present):
        model.occ.remove(sorted(leftovers, reverse=True))
        model.occ.synchronize()


def closure(model: Any, entities: Iterable[Entity]) -> set[Entity]:
    """List some entities with all the faces, curves and points that bound them."""
    found = layer = set(entities)
    while layer:
        layer = {(d - 1, int(low)) for d, tag in layer for low in model.getAdjacencies(d, tag)[1]}
        found = found | layer
    return found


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


def cone_tips(model: Any) -> dict[int, int]:
    """Find the conical faces that reach their apex, each with its edge of no length there."""
    tips = tip_edges(model).items()
    return {face: edges[0] for face, edges in tips if model.getType(2, face) == "Cone"}


def apex_of(model: Any, tip: int) -> int:
    """Give the point at which the edge `tip`, of no length, lies."""
    return int(model.getAdjacencies(1, tip)[1][0])


def fan_length(model: Any, faces: list[int], apex: int, largest: float) -> float:
    """Choose how far a fan reaches from the `apex` of some faces, short of all their outlines."""
    place = model.getValue(0, apex, [])
    distances = []
    for face in faces:
        for edge in set(edge_lengths(model, face)) - set(model.getAdjacencies(0, apex)[0]):
            distances.append(math.dist(place, model.getClosestPoint(1, edge, place)[0]))
    return min(largest, FAN_SHARE * min(distances))


def draw_ring(model: Any, face: int, tip: int, length: float) -> list[Entity]:
    """Draw a ring of arcs round a conical face, at the distance `length` from its `tip`.

    OpenCASCADE's cone has the angle as its parameter u, and the slant distance as v.
    """
    ends = np.concatenate(model.getParametrizationBounds(1, tip))
    first, v_apex, last, _ = model.reparametrizeOnSurface(1, tip, ends, face)
    v_middle = np.mean(model.getParametrizationBounds(2, face), axis=0)[1]
    v = v_apex + math.copysign(length, v_middle - v_apex)
    count = max(1, round(CELLS_ROUND_A_CIRCLE * abs(last - first) / math.tau))
    occ = model.occ
    angles = np.linspace(first, last, 2 * count + 1)
    ring = [occ.addPoint(*model.getValue(2, face, [u, v])) for u in angles]
    corners, middles = ring[::2], ring[1::2]
    arcs = zip(corners, middles, corners[1:], strict=False)
    curves = [occ.addCircleArc(*points, center=False) for points in arcs]
    occ.remove([(0, point) for point in middles])
    return [(1, curve) for curve in curves]


def split_cone_tips(gmsh: Any, cad_numbers: Numbers | None) -> Numbers | None:
    """Cut each conical face into a tip and a frustum. Returns the numbers, as `fragment` does.

    Left alone, Gmsh joins an apex to as few as two nodes, which flattens a sharp cone. It meshes a
    frustum well, and `mesh_with_fans` meshes the tip.
    """
    model, largest = gmsh.model, gmsh.option.getNumber("Mesh.MeshSizeMax")
    done: set[tuple[Any, ...]] = set()
    while tips := {
        face: tip for face, tip in cone_tips(model).items() if apex_key(model, tip) not in done
    }:
        # Only solids that share an apex are cut together, so that no others are joined.
        solids = solids_at(model, apex_of(model, next(iter(tips.values()))))
        faces_at = defaultdict(list)
        for face, tip in tips.items():
            if solids_at(model, apex_of(model, tip)) == solids:
                faces_at[apex_of(model, tip)].append(face)
                done.add(apex_key(model, tip))
        rings = []
        for apex, faces in faces_at.items():
            length = fan_length(model, faces, apex, largest)
            rings += [arc for face in faces for arc in draw_ring(model, face, tips[face], length)]
        cad_numbers = fragment(model, solids, rings, cad_numbers)
    for face, tip in cone_tips(model).items():
        draw_spokes(model, face, tip)
    return cad_numbers


def apex_key(model: Any, tip: int) -> tuple[Any, ...]:
    """Identify the apex at the edge `tip` by its place and its solids, as its tag may change.

    The place alone would not tell a cone from the hole that it sits in.
    """
    apex = apex_of(model, tip)
    return (*model.getValue(0, apex, []), *solids_at(model, apex))


def solids_at(model: Any, point: int) -> list[Entity]:
    """List the solids that have a point as a corner."""
    tags = {point}
    for dim in range(3):
        tags = {int(upper) for tag in tags for upper in model.getAdjacencies(dim, tag)[0]}
    return [(3, tag) for tag in sorted(tags)]


def ring_arcs(model: Any, face: int, tip: int) -> list[list[int]]:
    """List the two end points of each arc round the tip of a cone, once that is cut off."""
    ends = (model.getAdjacencies(1, edge)[1].tolist() for edge in edge_lengths(model, face))
    return [points for points in ends if apex_of(model, tip) not in points]


def draw_spokes(model: Any, face: int, tip: int) -> None:
    """Join an apex to each point of its ring by a line.

    The lines bound nothing. They keep the fan's edges straight when the cells are curved.
    """
    apex = apex_of(model, tip)
    spokes = model.getAdjacencies(0, apex)[0].tolist()
    reached = {int(point) for edge in spokes for point in model.getAdjacencies(1, edge)[1]}
    ring = {point for ends in ring_arcs(model, face, tip) for point in ends}
    for point in sorted(ring - reached):
        model.occ.addLine(apex, point)
    model.occ.synchronize()


def mesh_with_fans(gmsh: Any, fans: dict[int, int]) -> None:
    """Give each face in `fans` a triangle from its apex to each arc, and let Gmsh mesh the rest."""
    model, mesh = gmsh.model, gmsh.model.mesh
    for face, tip in fans.items():
        corners = {apex_of(model, tip)}.union(*ring_arcs(model, face, tip))
        edges = {int(edge) for point in corners for edge in model.getAdjacencies(0, point)[0]}
        for edge in edges - {tip}:
            if corners.issuperset(model.getAdjacencies(1, edge)[1]):
                mesh.setTransfiniteCurve(edge, 2)  # nodes, which makes one element
    mesh.generate(1)
    for face, tip in fans.items():
        triangles = [[apex_of(model, tip), *ends] for ends in ring_arcs(model, face, tip)]
        nodes = [mesh.getNodes(0, point)[0][0] for points in triangles for point in points]
        mesh.addElementsByType(face, TRIANGLE, [], nodes)
    with option_set(gmsh, "Mesh.MeshOnlyEmpty", 1):
        mesh.generate(3)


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


def mesh_with_tips(gmsh: Any, dim: int, fans: dict[int, int]) -> None:
    """Mesh a body that has a cone's tip or a sphere's pole.

    Near a sharp tip that is no exact cone, the facets of opposite sides may overlap, and then
    other sizes are tried. `fans` are the faces for `mesh_with_fans`.
    """
    faces = tip_edges(gmsh.model).keys() - fans.keys()
    for factor in TIP_SIZE_TRIALS:
        bound_sizes_at_tips(gmsh.model, gmsh.option.getNumber("Mesh.MeshSizeMax"), factor)
        with collected_errors(gmsh, STOP_MESHING) as errors:
            if fans:
                mesh_with_fans(gmsh, fans)
            else:
                gmsh.model.mesh.generate(dim)
        if not errors and all(keeps_its_area(gmsh.model, face) for face in faces):
            return
        gmsh.model.mesh.clear()
    reported = f" ({errors[0].strip()})" if errors else ""
    raise Refusal(
        f"Gmsh cannot mesh it{reported}; if it has a sharp tip, cut that off, and if not, "
        "try another mesh.size or repair the geometry"
    )


def keeps_its_area(model: Any, face: int) -> bool:
    """Tell whether the facets on an OpenCASCADE face have nearly its true area."""
    facets = np.concatenate([np.empty(0, np.uint64), *model.mesh.getElements(2, face)[1]])
    area = np.abs(model.mesh.getElementQualities(facets, "volume")).sum()
    return bool(area > LEAST_AREA * model.occ.getMass(2, face))


def mesh_geometry(gmsh: Any, dim: int, cad_numbers: Numbers | None) -> Numbers | None:
    """Make the straight-sided mesh. Returns the numbers, as `fragment` does."""
    model, option = gmsh.model, gmsh.option
    by_curvature = option.getNumber("Mesh.MeshSizeFromCurvature")
    fans = {}
    if dim == 3 and cone_tips(model):
        if not by_curvature:
            if own_sizes_suit_cones(gmsh):
                return cad_numbers
            model.mesh.clear()
            by_curvature = CELLS_ROUND_A_CIRCLE
            option.setNumber("Mesh.MeshSizeFromCurvature", by_curvature)
        cad_numbers = split_cone_tips(gmsh, cad_numbers)
        fans = cone_tips(model)
    if by_curvature and tip_edges(model):
        mesh_with_tips(gmsh, dim, fans)
    else:
        model.mesh.generate(dim)
    return cad_numbers


def own_sizes_suit_cones(gmsh: Any) -> bool:
    """Mesh a solid at its script's own sizes, and tell whether its cones keep their shape."""
    model = gmsh.model
    with (
        option_set(gmsh, "Mesh.MaxRetries", CONE_RETRIES),
        collected_errors(gmsh, STOP_MESHING) as errors,
    ):
        model.mesh.generate(3)
    if errors:
        return False
    model.mesh.setOrder(2)
    suits = not has_inverted_cells(model.mesh, 3) and all(
        abs(curved_area(model.mesh, face) / model.occ.getMass(2, face) - 1) < CONE_AREA_ERROR
        for face in cone_tips(model)
    )
    model.mesh.setOrder(1)
    return suits


def curved_area(mesh: Any, face: int) -> float:
    """Integrate the area of the curved facets on a face."""
    area = 0.0
    for kind in mesh.getElementTypes(2, face):
        points, weights = mesh.getIntegrationPoints(kind, "Gauss4")
        determinants = mesh.getJacobians(kind, points, face)[1].reshape(-1, len(weights))
        area += float((np.abs(determinants) @ weights).sum())
    return area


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
    order = max((mesh.getElementProperties(t)[2] for t in mesh.getElementTypes(dim)), default=1)
    if order > 1:
        as_given = export(gmsh, cad_numbers, scale)
        if curving_again_moves_nodes(mesh, order):
            return as_given, about
    about |= refine_and_curve(gmsh, dim, request)
    return export(gmsh, cad_numbers, scale), about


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
    size = max(size, SMALLEST_SIZE)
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
    """End this process once its `parent` is gone, since nobody then enforces the time limit."""
    while os.getppid() == parent:
        time.sleep(PARENT_POLL_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=end_with, args=(os.getppid(),), daemon=True).start()
    try:
        answer = main(json.loads(sys.argv[1]))
    except Exception as error:  # Gmsh raises nothing more specific
        answer = failure(error)
    np.savez(sys.argv[2], **answer)
