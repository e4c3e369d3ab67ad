"""Between NumPy arrays of owned values, which the time loop uses, and DOLFINx."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.assembly.compiling import compile_form
from disk_dolfinx.assembly.simd import simd_kernel_of
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.compiler import lanes
from disk_dolfinx.runtime.parallel import lasting


class Field:
    """A Function that is set from owned values."""

    def __init__(self, space: dolfinx.fem.FunctionSpace, name: str) -> None:
        self.function = dolfinx.fem.Function(space, name=name)
        self.values = self.function.x.array
        self._shared = space.mesh.comm.size > 1

    def set(self, owned: Array) -> None:
        """Take this rank's own values, and the ghosts' from their owners. Collective."""
        self.values[: owned.size] = owned
        if self._shared:
            self.function.x.scatter_forward()


class Assembler:
    """A linear form, and the vector that it is assembled into."""

    def __init__(
        self,
        form: ufl.Form,
        space: dolfinx.fem.FunctionSpace,
        maps: Sequence[Any] = (),
        simd: bool = False,
    ) -> None:
        """`maps` are as for `compile_form`. With `simd` the form gets SIMD code too."""
        self.form = compile_form(form, lasting(space.mesh.comm), maps)
        dofmap = space.dofmap
        self._vector = dolfinx.la.vector(dofmap.index_map, dofmap.index_map_bs, np.float64)
        self._values = self._vector.array
        self._owned = self._values[: dofmap.index_map.size_local * dofmap.index_map_bs]
        self._shared = space.mesh.comm.size > 1
        self._simd = simd_kernel_of(form, self.form, space) if simd else None
        self.method = f"{lanes()} cells at once" if self._simd else "dolfinx"
        self.read_constants()

    def read_constants(self) -> None:
        """Take up the present values of the form's constants, which are kept for speed."""
        self._constants = dolfinx.fem.pack_constants(self.form)
        if self._simd:
            self._simd.bind(self._values, self._constants)

    def __call__(self) -> Array:
        """The owned entries, valid until the next call. Collective."""
        self._values.fill(0.0)
        if self._simd:
            self._simd()
        else:
            dolfinx.fem.assemble_vector(self._values, self.form, self._constants)
        if self._shared:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._owned
