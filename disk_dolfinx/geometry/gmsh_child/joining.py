"""Boolean fragments: cutting parts where they meet, while each piece keeps its groups."""

from collections import defaultdict
from typing import Any

from .entities import Entity, Numbers, closure, tip_edges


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
