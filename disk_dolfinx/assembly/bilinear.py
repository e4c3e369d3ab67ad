"""Bilinear forms as operators and as matrices, on the unknowns that are free."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from disk_dolfinx.algebra.blocks import Block, by_columns
from disk_dolfinx.algebra.rows import from_rows
from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.assembly.matrices import MatrixAssembler, clear, repays_simd
from disk_dolfinx.assembly.vectors import Assembler, Field
from disk_dolfinx.geometry.cells import Indices
from disk_dolfinx.runtime.parallel import lasting


class Restriction:
    """The unknowns of a space that are `held`: at zero, or the `tied` ones at minus their `leads`.

    A restricted vector is zero in all of them.
    """

    def __init__(self, space: dolfinx.fem.FunctionSpace) -> None:
        self.space = space
        self.rows: int = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
        self.hold(np.empty(0, int))

    def hold(
        self, held: Indices, tied: Indices | None = None, leads: Indices | None = None
    ) -> None:
        self.held = held
        self._tied, self._leads = (held[:0], held[:0]) if tied is None else (tied, leads)

    def expand(self, block: Block) -> Block:
        if len(self._tied):
            block = block.copy()
            block[self._tied] = -block[self._leads]
        return block

    def reduce(self, forces: Block) -> Block:
        """In place."""
        if len(self._tied):
            forces[self._leads] -= forces[self._tied]
        forces[self.held] = 0.0
        return forces

    def matrix(self, whole: PETSc.Mat) -> PETSc.Mat:
        """It uses `whole` up, and keeps a place for every entry of the diagonal. Collective."""
        first, comm = whole.getOwnershipRange()[0], lasting(whole.comm.tompi4py())
        if comm.allreduce(len(self._tied)):
            own = np.arange(self.rows)
            values = np.concatenate([np.ones(self.rows), -np.ones(len(self._tied))])
            places = np.concatenate([own, self._tied]), first + np.concatenate([own, self._leads])
            shape = self.rows, whole.getSize()[1]
            ties = sparse.coo_array((values, places), shape)
            whole = whole.ptap(from_rows(ties, whole.comm, whole.getBlockSize()))
        return clear(whole, self.held)


class Bilinear:
    """The form `state(trial, test)`. Every method is collective."""

    def __init__(
        self,
        state: Callable[[Expr, Expr], ufl.Form],
        rows: Restriction,
        columns: Restriction | None = None,
        maps: Sequence[Any] = (),
    ) -> None:
        self._state, self._rows, self._columns, self._maps = state, rows, columns or rows, maps
        self._given = Field(self._columns.space, "given")

    @cached_property
    def _action(self) -> Assembler:
        space = self._rows.space
        form = self._state(self._given.function, ufl.TestFunction(space))
        return Assembler(form, space, self._maps, repays_simd(space))

    @cached_property
    def _assemble(self) -> MatrixAssembler:
        space = self._rows.space
        form = self._state(ufl.TrialFunction(space), ufl.TestFunction(space))
        return MatrixAssembler(form, space, self._maps)

    def __call__(self, block: Block) -> Block:
        """Without a matrix."""

        def apply(column: np.ndarray) -> np.ndarray:
            self._given.set(column)
            return self._action()

        self._action.read_constants()
        return self._rows.reduce(by_columns(apply, self._rows.rows, self._columns.expand(block)))

    def matrix(self) -> PETSc.Mat:
        return self._rows.matrix(self._assemble())
