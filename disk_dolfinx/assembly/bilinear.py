"""A bilinear form, as an operator on vectors and as a matrix."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.algebra.blocks import Block, by_columns
from disk_dolfinx.assembly.expressions import Expr
from disk_dolfinx.assembly.matrices import MatrixAssembler, repays_simd
from disk_dolfinx.assembly.vectors import Assembler, Field

type Space = dolfinx.fem.FunctionSpace
type BilinearForm = Callable[[Expr, Expr], ufl.Form]  # of the trial and the test function


class Bilinear:
    """The `form` between the test space `rows` and the trial space `columns`, by default the same.

    Each of its two kernels is compiled at its first use. `maps` are as for `compile_form`. With
    `simd`, even a small mesh gets SIMD code for the product. Every method is collective.
    """

    def __init__(
        self,
        form: BilinearForm,
        rows: Space,
        columns: Space | None = None,
        maps: Sequence[Any] = (),
        simd: bool = False,
    ) -> None:
        self._form, self._rows, self._maps, self._simd = form, rows, maps, simd
        self._columns = rows if columns is None else columns

    @cached_property
    def _action(self) -> tuple[Field, Assembler]:
        space, given = self._rows, Field(self._columns, "given")
        form = self._form(given.function, ufl.TestFunction(space))
        return given, Assembler(form, space, self._maps, self._simd or repays_simd(space))

    @cached_property
    def assembler(self) -> MatrixAssembler:
        """The assembler of the form's matrix."""
        form = self._form(ufl.TrialFunction(self._columns), ufl.TestFunction(self._rows))
        return MatrixAssembler(form, self._rows, self._maps)

    def __call__(self, block: Block) -> Block:
        """Apply the form to each column of a block, without making a matrix."""
        given, action = self._action
        action.read_constants()

        def apply(column: np.ndarray) -> np.ndarray:
            given.set(column)
            return action()

        dofmap = self._rows.dofmap
        return by_columns(apply, dofmap.index_map.size_local * dofmap.index_map_bs, block)
