"""Our own operators, in the forms that PETSc and SLEPc take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from disk_dolfinx.algebra.blocks import Block

type Into = Callable[[Block, Block], Any]  # writes its result into the second block


class Shell:
    """PETSc calls these by name, on a vector or on a block of them."""

    def __init__(self, into: Into) -> None:
        self._into = into

    def as_matrix(self, like: PETSc.Mat) -> PETSc.Mat:
        matrix = PETSc.Mat().createPython(like.getSizes(), self, like.comm)
        matrix.setUp()
        return matrix

    def serve(self, ksp: PETSc.KSP) -> None:
        """Make this operator the whole of the solver `ksp`."""
        ksp.setType("preonly")
        self.precondition(ksp.getPC())

    def precondition(self, pc: PETSc.PC) -> None:
        pc.setType("python")
        pc.setPythonContext(self)

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._into(x.array_r[:, None], y.array[:, None])

    def matApply(self, _: object, x: PETSc.Mat, y: PETSc.Mat) -> None:
        self._into(x.getDenseArray(readonly=True), y.getDenseArray())

    mult = apply

    def productSetFromOptions(self, _: PETSc.Mat, kind: str, *factors: PETSc.Mat) -> bool:
        return kind == "AB" and "dense" in factors[1].getType()

    def productSymbolic(self, own: PETSc.Mat, product: PETSc.Mat, _: str, *factors: Any) -> None:
        if not product.getType():
            product.setSizes((own.getSizes()[0], factors[1].getSizes()[1]))
            product.setType(factors[1].getType())
            product.setUp()
            product.assemble()

    def productNumeric(self, own: PETSc.Mat, product: PETSc.Mat, _: str, *factors: Any) -> None:
        self.matApply(own, factors[1], product)


def returning(operator: Callable[[Block], Block]) -> Shell:
    """Wrap an operator that returns its result, rather than writing it into a given block."""
    return Shell(lambda block, out: np.copyto(out, operator(block)))
