"""The two matrices of K x = lambda M x."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block, Operator, times
from disk_dolfinx.algebra.nodal import Nodal
from disk_dolfinx.runtime.parallel import lasting
from disk_dolfinx.solving.direct import Factor, Singular

EPSILON = float(np.finfo(float).eps)
ROUNDING = 30 * EPSILON  # of the largest eigenvalue: how far assembly can move any other
NOTHING = 1e-26  # of the same: an eigenvalue that is zero but for the rounding of its vector


@dataclass(frozen=True)
class Pencil:
    """Symmetric K and M, with zeros in the rows and columns that are `held`.

    `exact` applies K through the strains of a vector. In a slender body that keeps the digits
    which the matrix's entries have lost. `nodal_mass` is a quicker form of M, held rows and all.
    """

    stiffness: PETSc.Mat
    mass: PETSc.Mat
    exact: Operator
    held: np.ndarray
    nodal_mass: Nodal | None = None

    @property
    def comm(self) -> MPI.Comm:
        return lasting(self.mass.comm.tompi4py())

    def weigh(self, block: Block) -> Block:
        """M times vectors that are zero in the held rows."""
        product = (self.nodal_mass or times(self.mass))(block)
        product[self.held] = 0.0
        return product

    @cached_property
    def free(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.mass.getLocalSize()[0]), self.held)

    @cached_property
    def size(self) -> int:
        return int(self.comm.allreduce(len(self.free)))

    @cached_property
    def largest(self) -> float:
        """About the largest eigenvalue."""
        K, M = (matrix.getDiagonal().array[self.free] for matrix in (self.stiffness, self.mass))
        return float(self.comm.allreduce((np.abs(K) / M).max(initial=0), MPI.MAX))

    def random(self, count: int, seed: int = 0) -> Block:
        block = np.zeros((self.mass.getLocalSize()[0], count))
        shape = len(self.free), count
        block[self.free] = np.random.default_rng([seed, self.comm.rank]).normal(size=shape)
        return block

    def shifted(self, shift: float) -> PETSc.Mat:
        """K - shift M."""
        matrix = self.stiffness.copy()
        if shift:
            matrix.axpy(-shift, self.mass, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return matrix

    def factor(self, shift: float, keep: bool = True) -> Factor:
        """Of that."""
        return Factor(self.shifted(shift), self.held, keep=keep)

    def count_below(self, value: float) -> int:
        """How many eigenvalues lie below the value, by Sylvester's law of inertia."""
        factor = self.factor(value, keep=False)
        count = factor.negative
        factor.destroy()
        return count

    def floor(self, shift: float = 0.0) -> tuple[float, Factor]:
        """A shift below every eigenvalue, at or under the one given, and its factor."""
        shift -= ROUNDING * self.largest
        while True:
            try:
                factor = self.factor(shift)
                if not factor.negative:
                    return shift, factor
                factor.destroy()
            except Singular:
                if not abs(shift) < self.largest:
                    raise
            shift *= 30
