"""The geometric stiffness of a curved face on which a loaded body slides.

The reaction r on a sliding node turns as the node goes round a bore. Without that, a body that is
pressed against the bore would seem to buckle by turning in it, and a pendulum on a pin would swing
wrongly. For a rigid turn w that the faces allow, with the velocity v at the node, the stiffness S
of the node has S v = -w x r. Other curvature is left out: it counts as the stress does beside the
modulus.
"""

import numpy as np

from disk_dolfinx.algebra.blocks import inner
from disk_dolfinx.algebra.rows import block_diagonal
from disk_dolfinx.assembly.local_matrix import LocalMatrix
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.contribution import STIFFNESS, Contribution, Share, SmallMotion
from disk_dolfinx.physics.sliding import AT_REST
from disk_dolfinx.physics.system import System
from disk_dolfinx.runtime.notices import warn
from disk_dolfinx.runtime.parallel import total

NOTABLE_TURN = 0.1  # of the whole displacement, by mass


class SlidingCurvature:
    """The stiffness of 3 x 3 `blocks` at some owned `nodes`, which holds for one equilibrium."""

    def __init__(self, nodes: np.ndarray, blocks: Array) -> None:
        self._nodes, self._blocks = nodes, blocks

    def shares(self, motion: SmallMotion) -> list[Share]:
        """The nodal stiffness, in as many components as the motion has."""
        size, count = motion.model.components, len(motion.model.body.points)
        matrix = block_diagonal(self._nodes, self._blocks[:, :size, :size], (count * size,) * 2)
        return [Share(STIFFNESS, matrix=LocalMatrix(matrix, motion.space), geometric=True)]


def sliding_curvature(system: System, u: Array, level: float) -> list[Contribution]:
    """The contribution at the equilibrium u, or none if no support slides. Collective."""
    body, constraints, sliding = system.body, system.constraints, system.supports.sliding
    if not system.supports.slides:
        return []
    unbalanced = system.internal(u, level)[0] - system.external(system.case.start, u, level)
    nodes, reactions = constraints.nodes[sliding], constraints.reactions(unbalanced)[sliding]
    places = (system.places + u if system.finite_strain else system.places).reshape(-1, body.dim)
    velocities, turns = _allowed_motions(system, places[nodes])
    # Find a symmetric S with S V = F, where V has the rigid velocities and F = -w x r.
    forces = -np.cross(turns.T, np.pad(reactions, ((0, 0), (0, 3 - body.dim)))[:, None])
    velocities[np.linalg.norm(velocities, axis=(1, 2)) < AT_REST] = 0.0
    inverses = np.linalg.pinv(velocities, rcond=AT_REST)
    one_sided = forces.swapaxes(1, 2) @ inverses
    blocks = one_sided + one_sided.swapaxes(1, 2) - velocities @ inverses @ one_sided
    blocks = (blocks + blocks.swapaxes(1, 2)) / 2
    if system.model.revolved:  # W turns any node about the axis, by W / x
        off_axis = ~system.model.on_axis(body.points[nodes])
        blocks[off_axis, 2, 2] = -reactions[off_axis, 0] / places[nodes[off_axis], 0]
    return [SlidingCurvature(nodes, blocks)]


def check_turn(system: System, u: Array) -> None:
    """Warn if a body at u has turned on a curved face, which its nonlinear equations take as flat.

    Collective.
    """
    supports, body = system.supports, system.body
    if system.model.revolved or not (supports.slides and system.finite_strain):
        return
    velocities, turns = _allowed_motions(system, body.points[: body.owned_nodes])
    normals = np.pad(system.constraints.directions[supports.sliding], ((0, 0), (0, 3 - body.dim)))
    tilts = np.cross(turns.T, normals[:, None])  # of each normal, by each motion
    if total(body.comm, np.abs(tilts).sum()) * body.size < AT_REST:
        return
    motions = velocities[:, : body.dim].reshape(len(u), velocities.shape[2])
    weighted = system.mass.diagonal[:, None] * motions
    amounts = np.linalg.solve(inner(body.comm, weighted, motions), inner(body.comm, weighted, u))
    whole = (total(body.comm, u * u @ system.mass.diagonal) / system.mass.total) ** 0.5
    if np.linalg.norm(turns @ amounts) * body.size > NOTABLE_TURN * whole:
        warn(
            'the body turns on a curved face with fix = "normal", whose reactions do not turn with '
            "it here, so the result is off; hold it against turning, or pin it at one point. "
            "modes, response and buckling do allow for the curvature"
        )


def _allowed_motions(system: System, places: Array) -> tuple[Array, Array]:
    """The allowed rigid motions' velocities, by place, axis and motion; and their turns."""
    body, mixes = system.body, system.supports.allowed_mixes
    motions = system.model.motions_in_mesh(places) @ mixes
    velocities = motions.reshape(len(places), body.dim, mixes.shape[1])
    # The turns come last among the rigid motions, and a plane has only the one about z.
    turns = mixes[-3:] if body.dim == 3 else np.pad(mixes[-1:], ((2, 0), (0, 0)))
    return np.pad(velocities, ((0, 0), (0, 3 - body.dim), (0, 0))), turns / body.size
