"""Assembling several cells at a time, with the processor's vector instructions."""

import ctypes
from pathlib import Path

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from disk_dolfinx.assembly import simd_source
from disk_dolfinx.assembly.simd_source import Layout, vectorised
from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.runtime.compiler import compile_library, digest, lanes
from disk_dolfinx.runtime.parallel import lasting

# A library is made anew when the rules that write its code change.
RECIPE = digest(Path(simd_source.__file__).read_text())
ENTRIES_AT_ONCE = 2**16  # of the cells' matrices, so that they stay in the cache


class SimdKernel:
    """The SIMD assembly of one form, from a library that `simd_kernel_of` has compiled."""

    def __init__(
        self,
        library: ctypes.CDLL,
        form: ufl.Form,
        space: dolfinx.fem.FunctionSpace,
        functions: list[dolfinx.fem.Function],
    ) -> None:
        geometry, self._dofmap = space.mesh.geometry, space.dofmap
        values = [f.x.array for f in functions]
        maps = [f.function_space.dofmap.list for f in functions]
        tables = [np.array([a.ctypes.data for a in arrays], np.uintp) for arrays in (values, maps)]
        fixed = [geometry.x, geometry.dofmaps[0], space.dofmap.list, *tables]
        self._kept, self._fixed = (values, maps, fixed), _pointers(*fixed)  # C points into these
        domains = dict(form.integrals()[0].subdomain_data())
        self._calls = [
            (getattr(library, f"assemble_{number}"), domains[number])
            for number in sorted({integral.subdomain_id() for integral in form.integrals()})
        ]

    def _arguments(self, out: Array, constants: Array, cells: np.ndarray) -> list[object]:
        return [
            *_pointers(out, constants),
            *self._fixed,
            *_pointers(cells),
            ctypes.c_int64(len(cells)),
        ]

    def bind(self, out: Array, constants: Array) -> None:
        """Make each call add the linear form to `out`, with its packed `constants`."""
        self._bound = out, constants
        self._ready = [
            (call, self._arguments(out, constants, cells)) for call, cells in self._calls
        ]

    def __call__(self) -> None:
        """Add the linear form to the vector that `bind` was given."""
        for call, arguments in self._ready:
            call(*arguments)

    def add_to(self, matrix: PETSc.Mat, constants: Array) -> None:
        """Add the bilinear form, with its packed `constants`, to `matrix`."""
        nodes = self._dofmap.list.astype(PETSc.IntType, copy=False)
        entries = (nodes.shape[1] * self._dofmap.index_map_bs) ** 2
        blocks = np.empty((8 * (1 + ENTRIES_AT_ONCE // 8 // entries), entries))
        for call, cells in self._calls:
            for first in range(0, len(cells), len(blocks)):
                some = cells[first : first + len(blocks)]
                call(*self._arguments(blocks, constants, some))
                matrix.setValuesBlockedLocalRCV(nodes[some], nodes[some], blocks[: len(some)], True)


def _pointers(*arrays: np.ndarray) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(array.ctypes.data) for array in arrays]


def simd_kernel_of(
    form: ufl.Form, compiled: dolfinx.fem.Form, space: dolfinx.fem.FunctionSpace
) -> SimdKernel | None:
    """Return the SIMD assembly of `form` on the test `space`, made from its `compiled` code.

    It is None where the form, FFCx's code or the compiler does not allow one. Collective.
    """
    ufcx, mesh = compiled.ufcx_form, space.mesh
    functions = [
        form.coefficients()[ufcx.original_coefficient_positions[i]]
        for i in range(ufcx.num_coefficients)
    ]
    spaces = [space, *(function.function_space for function in functions)]
    plain = all(i.integral_type() == "cell" and i.subdomain_data() for i in form.integrals())
    if (
        lanes() < 2
        or not plain
        or any(s.mesh is not mesh or s.element.needs_dof_transformations for s in spaces)
    ):
        return None

    module = Path(compiled.module.__file__)
    code = module.with_name(f"{module.name.partition('.')[0]}.c")
    test, *coefficients = layouts = [_layout(each) for each in spaces]

    def source() -> str:
        shape = mesh.geometry.dofmaps[0].shape[1], mesh.geometry.dim
        return vectorised(code.read_text(), lanes(), shape, test, compiled.rank, coefficients)

    # A form's signature does not tell a sub-function from a whole one, but their layouts differ.
    name = f"batches-{RECIPE}-{lanes()}-{digest(code.name)}-{digest(str(layouts))}"
    library = compile_library(lasting(mesh.comm), form.signature()[:16], name, source)
    return SimdKernel(library, form, space, functions) if library else None


def _layout(space: dolfinx.fem.FunctionSpace) -> Layout:
    """Return the dofmap's entries for one cell, and how many values each entry stands for.

    A subspace indexes its parent's array value by value, so this is not the index map's block size.
    """
    return space.dofmap.list.shape[1], space.dofmap.bs
