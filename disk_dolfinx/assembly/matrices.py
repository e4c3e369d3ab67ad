"""Assembling a bilinear form."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc

from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.simd import simd_kernel_of
from disk_dolfinx.geometry.cells import Indices
from disk_dolfinx.runtime.parallel import lasting

SIMD_NODES = 5000  # from which a form takes long enough to repay a second compilation


def repays_simd(space: dolfinx.fem.FunctionSpace) -> bool:
    return bool(space.dofmap.index_map.size_global > SIMD_NODES)


class MatrixAssembler:
    """Of a form on one space. `maps` are as for `compile_form`. Every method is collective."""

    def __init__(
        self, form: ufl.Form, space: dolfinx.fem.FunctionSpace, maps: Sequence[Any] = ()
    ) -> None:
        self._form = compile_form(form, lasting(space.mesh.comm), maps)
        self.simd = simd_kernel_of(form, self._form, space) if repays_simd(space) else None

    def new(self, kind: str | None = None) -> PETSc.Mat:
        """An empty matrix."""
        return dolfinx.fem.petsc.create_matrix(self._form, kind=kind)

    def __call__(self, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """In a new matrix, or in place of what one holds."""
        if matrix is None:
            matrix = self.new()
        else:
            matrix.zeroEntries()
        if self.simd:
            self.simd.add_to(matrix, dolfinx.fem.pack_constants(self._form))
        else:
            dolfinx.fem.petsc.assemble_matrix(matrix, self._form)
        matrix.assemble()
        return matrix


def clear(matrix: PETSc.Mat, held: Indices) -> PETSc.Mat:
    """Zero this rank's rows `held` and their columns, and keep their places. Collective."""
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    matrix.zeroRowsColumns((matrix.getOwnershipRange()[0] + held).astype(PETSc.IntType), 0.0)
    return matrix
