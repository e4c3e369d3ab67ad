"""The rigid motions that a body's supports and springs leave it."""

import math

from mpi4py import MPI

import numpy as np

from disk_dolfinx.algebra.blocks import Block, inner, singular_mixes
from disk_dolfinx.physics.linearised import Linearised
from disk_dolfinx.physics.models import UNRESISTED

UNSTRESSED = 1e-6  # of the stress: a rigid turn that meets less stiffness meets none
# An equilibrium is not exact, and what it misses is a stress too: these shares of the modulus, and
# of the modulus times the displacement over the body's size.
MISSED_STRAIN, MISSED_MOTION = 1e-8, 1e-4
SLOW_BESIDE_SPIN = 1e-3  # of the rate's square: a larger eigenvalue is never taken for zero


def free_motions(linear: Linearised) -> Block:
    """The displaced body's rigid motions that nothing holds, with unit masses. Collective."""
    system, body = linear.system, linear.system.body
    moved = any(region.finite_strain for region in linear.motion.regions)
    places = (system.places + linear.point.u if moved else system.places).reshape(-1, body.dim)
    motions = linear.model.rigid_block(places, linear.order)
    resisted = [linear.constraints.values_of(motions)]
    resisted += [part.stretches(motions, linear.components) for part in system.restraints]
    sizes, mixes = singular_mixes(body.comm, np.vstack(resisted))
    allowed = motions @ mixes[:, sizes < UNRESISTED] if sizes.any() else motions
    result = motions[:, :0]
    for column in allowed.T:  # singly, to keep shifts and turns apart
        result = np.hstack([result, linear.orthonormal(column[:, None], result)])
    return result


def rigid_modes(linear: Linearised, rounding: float) -> Block:
    """The free motions that meet no stiffness; a pendulum's swing does meet some. Collective.

    An eigenvalue under `rounding` is taken for zero.
    """
    motions = free_motions(linear)
    if linear.motion.unstressed or not motions.shape[1]:
        return motions
    energies = inner(linear.system.comm, motions, linear.stiffness(motions))
    least = _least_eigenvalue(linear) + rounding
    if frame := linear.system.frame:
        least = min(least, SLOW_BESIDE_SPIN * frame.rate**2)
    if np.abs(energies).max() <= least:
        return motions
    values, mixes = np.linalg.eigh((energies + energies.T) / 2)
    return motions @ mixes[:, np.abs(values) <= least]


def _least_eigenvalue(linear: Linearised) -> float:
    """The least that a rigid turn can have from the body's stress, and not from its errors."""
    system, u = linear.system, linear.point.u
    stiffness = max(region.material.modulus for region in system.regions) * system.volume
    motion = system.comm.allreduce(np.abs(u).max(initial=0), MPI.MAX) / system.body.size
    stress = math.sqrt(abs(2 * system.stored_energy(u, linear.point.level)) * stiffness)
    stress += (MISSED_STRAIN + MISSED_MOTION * motion) * stiffness
    return float(UNSTRESSED * stress / (system.mass.total * system.body.size**2))
