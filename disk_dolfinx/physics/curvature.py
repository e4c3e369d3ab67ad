"""The geometric stiffness of a curved face on which a preloaded body slides.

The reaction r on a sliding node turns as the node goes round a bore. Without that, a body that is
pressed against the bore would seem to buckle by turning in it, and a pendulum on a pin would swing
wrongly. For a rigid turn w that the faces allow, with the velocity v at the node, the stiffness S
of the node has S v = -w x r. Other curvature is left out: it counts as the stress does beside the
modulus.
"""

import numpy as np
from scipy import sparse

from disk_dolfinx.algebra.blocks import singular_mixes
from disk_dolfinx.assembly.local_matrix import LocalMatrix
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import STIFFNESS, Contribution, Share, SmallMotion
from disk_dolfinx.physics.models import UNRESISTED
from disk_dolfinx.physics.sliding import AT_REST
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.parallel import total


class SlidingCurvature:
    """The stiffness of 3 x 3 `blocks` at some owned `nodes`."""

    def __init__(self, nodes: np.ndarray, blocks: Array) -> None:
        self._nodes, self._blocks = nodes, blocks

    def shares(self, motion: SmallMotion) -> list[Share]:
        """Its stiffness, in as many components as the motion has."""
        size, count = motion.model.components, len(motion.model.body.points)
        entries = self._nodes[:, None] * size + np.arange(size)
        rows, columns = np.broadcast_arrays(entries[:, :, None], entries[:, None, :])
        values = self._blocks[:, :size, :size].ravel()
        matrix = sparse.coo_array((values, (rows.ravel(), columns.ravel())), (count * size,) * 2)
        return [Share(STIFFNESS, matrix=LocalMatrix(matrix, motion.space), geometric=True)]


def sliding_curvature(system: System, u: Array, level: float) -> list[Contribution]:
    """The contribution at an equilibrium, or none if no support slides. Collective."""
    body, constraints, sliding = system.body, system.constraints, system.supports.sliding
    if not total(body.comm, sliding.sum()):
        return []
    unbalanced = system.internal(u, level)[0] - system.external(system.case.start, u, level)
    nodes, reactions = constraints.nodes[sliding], constraints.reactions(unbalanced)[sliding]
    if system.model.revolved:  # W turns the node about the axis, by W / x
        blocks, radii = np.zeros((len(nodes), 3, 3)), body.points[nodes, 0]
        off_axis = ~system.model.on_axis(body.points[nodes])
        blocks[off_axis, 2, 2] = -reactions[off_axis, 0] / radii[off_axis]
        return [SlidingCurvature(nodes, blocks)]
    velocities, turns = _allowed_motions(system)
    forces = -np.cross(turns.T, np.pad(reactions, ((0, 0), (0, 3 - body.dim)))[:, None])
    forces, velocities = forces.swapaxes(1, 2), velocities[nodes]
    velocities[np.linalg.norm(velocities, axis=(1, 2)) < AT_REST] = 0.0
    inverses = np.linalg.pinv(velocities, rcond=AT_REST)
    one_sided = forces @ inverses
    # The symmetric matrix that does the same to those velocities.
    blocks = one_sided + one_sided.swapaxes(1, 2) - velocities @ inverses @ one_sided
    return [SlidingCurvature(nodes, (blocks + blocks.swapaxes(1, 2)) / 2)]


def _allowed_motions(system: System) -> tuple[Array, Array]:
    """The rigid motions that the supports allow, by node, axis and motion; and their turns."""
    body = system.body
    motions = system.model.rigid_block(body.points[: body.owned_nodes])
    sizes, mixes = singular_mixes(body.comm, system.constraints.values_of(motions))
    mixes = mixes[:, sizes < UNRESISTED]
    velocities = (motions @ mixes).reshape(body.owned_nodes, body.dim, mixes.shape[1])
    turns = mixes[body.dim :] / body.size  # the shifts come first, and a plane turns only about z
    return (
        np.pad(velocities, ((0, 0), (0, 3 - body.dim), (0, 0))),
        np.pad(turns, ((3 - len(turns), 0), (0, 0))),
    )
