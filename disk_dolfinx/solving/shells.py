"""Our own operators, in the forms that PETSc and SLEPc take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block

type Into = Callable[[Block, Block], Any]  # writes its result into the second block


class Shell:
    """An operator as the context of a PETSc shell matrix or preconditioner.

    PETSc calls the methods from `apply` on by their names.
    """

    def __init__(self, into: Into) -> None:
        self._into = into

    def as_matrix(self, like: PETSc.Mat) -> PETSc.Mat:
        """This operator as a PETSc matrix with the sizes and the ranks of another."""
        matrix = PETSc.Mat().createPython(like.getSizes(), self, like.comm)
        matrix.setUp()
        return matrix

    def serve(self, ksp: PETSc.KSP) -> None:
        """Make this operator the whole of the solver `ksp`."""
        ksp.setType("preonly")
        self.precondition(ksp.getPC())

    def precondition(self, pc: PETSc.PC) -> None:
        """Make this operator the preconditioner `pc`."""
        pc.setType("python")
        pc.setPythonContext(self)

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Write the operator times the vector x into y."""
        self._into(x.array_r[:, None], y.array[:, None])

    def matApply(self, _: object, x: PETSc.Mat, y: PETSc.Mat) -> None:
        """Write the operator times the dense matrix x into y."""
        self._into(x.getDenseArray(readonly=True), y.getDenseArray())

    mult = apply

    def productSetFromOptions(self, _: PETSc.Mat, kind: str, *factors: PETSc.Mat) -> bool:
        """Whether it can form this kind of product: only itself times a dense matrix."""
        return kind == "AB" and "dense" in factors[1].getType()

    def productSymbolic(self, own: PETSc.Mat, product: PETSc.Mat, _: str, *factors: Any) -> None:
        """Give the product its size and type, if it has none yet."""
        if not product.getType():
            product.setSizes((own.getSizes()[0], factors[1].getSizes()[1]))
            product.setType(factors[1].getType())
            product.setUp()
            product.assemble()

    def productNumeric(self, own: PETSc.Mat, product: PETSc.Mat, _: str, *factors: Any) -> None:
        """Fill the product with the operator times the second factor."""
        self.matApply(own, factors[1], product)


def returning(operator: Callable[[Block], Block]) -> Shell:
    """Wrap an operator that returns its result, rather than writing it into a given block."""
    return Shell(lambda block, out: np.copyto(out, operator(block)))
