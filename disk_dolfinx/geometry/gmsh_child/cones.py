"""Cutting the tip off each cone, and meshing it as a fan of triangles round the apex."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from .entities import Entity, Numbers, apex_of, cone_tips, edge_lengths, solids_at
from .joining import fragment
from .options import option_set
from .sizes import CELLS_ROUND_A_CIRCLE

TRIANGLE = 2  # among Gmsh's types of element
FAN_SHARE = 1 / 3  # how far the fan reaches, as a share of the way to the cone's nearest edge


def split_cone_tips(gmsh: Any, cad_numbers: Numbers | None) -> Numbers | None:
    """Cut each conical face into a tip and a frustum. Returns numbers as `joining.fragment` does.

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
