"""Assembling a bilinear form."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc

from disk_dolfinx.geometry.cells import Indices
from disk_dolfinx.physics.batches import batches_of
from disk_dolfinx.physics.kernels import compile_form
from disk_dolfinx.runtime.parallel import lasting

BUSY_NODES = 5000  # from which a form takes long enough to repay a second compilation


def is_busy(space: dolfinx.fem.FunctionSpace) -> bool:
    return bool(space.dofmap.index_map.size_global > BUSY_NODES)


class MatrixAssembler:
    """Of a form on one space. `maps` are as for `compile_form`. Every method is collective."""

    def __init__(
        self, form: ufl.Form, space: dolfinx.fem.FunctionSpace, maps: Sequence[Any] = ()
    ) -> None:
        self._form = compile_form(form, lasting(space.mesh.comm), maps)
        self.batches = batches_of(form, self._form, space) if is_busy(space) else None

    def new(self, kind: str | None = None) -> PETSc.Mat:
        """An empty matrix."""
        return dolfinx.fem.petsc.create_matrix(self._form, kind=kind)

    def __call__(self, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """In a new matrix, or in place of what one holds."""
        if matrix is None:
            matrix = self.new()
        else:
            matrix.zeroEntries()
        if self.batches:
            self.batches.add_to(matrix, dolfinx.fem.pack_constants(self._form))
        else:
            dolfinx.fem.petsc.assemble_matrix(matrix, self._form)
        matrix.assemble()
        return matrix


def clear(matrix: PETSc.Mat, held: Indices) -> PETSc.Mat:
    """Zero this rank's rows `held` and their columns, and keep their places. Collective."""
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    matrix.zeroRowsColumns((matrix.getOwnershipRange()[0] + held).astype(PETSc.IntType), 0.0)
    return matrix
