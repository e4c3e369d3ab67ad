"""Small matrices for the tests of the solvers, which need no mesh and no form."""

from mpi4py import MPI

import numpy as np
from scipy import sparse

from disk_dolfinx.algebra.blocks import times
from disk_dolfinx.algebra.constraints import Constraints
from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.algebra.rows import from_rows
from disk_dolfinx.solving.pencil import Pencil

COMM = MPI.COMM_SELF


def petsc(dense, components=1):
    return from_rows(sparse.csr_array(dense), COMM, components)


def fixing(nodes, fixed=(), components=1):
    """The constraints that fix every component of some of so many nodes."""
    mask = np.zeros((nodes, components), bool)
    mask[list(fixed)] = True
    return Constraints.fixing(mask)


def rod(nodes):
    """K and M of a free rod of linear elements whose length, stiffness and mass are all 1."""
    neighbours = np.eye(nodes, k=1) + np.eye(nodes, k=-1)
    elements = np.diag(neighbours.sum(axis=1))
    return elements - neighbours, (2 * elements + neighbours) / 6


def rod_eigenvalues(phases):
    """That rod's dispersion relation, for waves whose phase advances so much in an element."""
    return 6 * (1 - np.cos(phases)) / (2 + np.cos(phases))


def pencil_of(stiffness, mass, fixed=(), scales=(1,)):
    """The pencil with a component for each of the `scales` of the stiffness, all of one mass."""
    size = len(scales)
    constraints = fixing(len(mass), fixed, size)
    K, M = (
        constraints.restrict(petsc(np.kron(matrix, np.diag(weights)), size))
        for matrix, weights in ((stiffness, scales), (mass, np.ones(size)))
    )
    nodal = Nodal(sparse.csr_array(mass), size, COMM) if size == 3 else None
    return Pencil(K, M, times(K), constraints, nodal)


def with_eigenvalues(values, seed=0):
    """A full symmetric matrix that has those eigenvalues."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return turn @ np.diag(values) @ turn.T
