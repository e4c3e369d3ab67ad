"""Assembling a bilinear form."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc

from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.simd import simd_kernel_of
from disk_dolfinx.runtime.parallel import lasting

SIMD_NODES = 5000  # from which a form takes long enough to repay a second compilation


def repays_simd(space: dolfinx.fem.FunctionSpace) -> bool:
    """Whether a space is so large that a form used a few times is worth its SIMD code."""
    return bool(space.dofmap.index_map.size_global > SIMD_NODES)


class MatrixAssembler:
    """Assembles a bilinear form on one space. Every method is collective.

    `maps` are as for `compile_form`.
    """

    def __init__(
        self, form: ufl.Form, space: dolfinx.fem.FunctionSpace, maps: Sequence[Any] = ()
    ) -> None:
        self._form = compile_form(form, lasting(space.mesh.comm), maps)
        self.simd = simd_kernel_of(form, self._form, space) if repays_simd(space) else None

    def new(self, kind: str | None = None) -> PETSc.Mat:
        """An empty matrix of the form's pattern, of PETSc's type `kind`."""
        return dolfinx.fem.petsc.create_matrix(self._form, kind=kind)

    def __call__(self, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """Assemble into a new matrix, or into `matrix` in place of what it holds."""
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
