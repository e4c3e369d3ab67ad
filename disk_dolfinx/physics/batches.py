"""Assembling a vector several cells at a time, with the processor's vector instructions."""

import ctypes
from pathlib import Path

import dolfinx
import numpy as np
import ufl

from disk_dolfinx.geometry.cells import Array
from disk_dolfinx.physics.kernels import compile_library, lanes
from disk_dolfinx.physics.widening import Layout, widened
from disk_dolfinx.runtime.parallel import lasting


class Batches:
    """Made by `batches_of`."""

    def __init__(
        self,
        library: Path,
        form: ufl.Form,
        space: dolfinx.fem.FunctionSpace,
        functions: list[dolfinx.fem.Function],
    ) -> None:
        geometry, compiled = space.mesh.geometry, ctypes.CDLL(str(library))
        values, maps = (
            [f.x.array for f in functions],
            [f.function_space.dofmap.list for f in functions],
        )
        tables = [np.array([a.ctypes.data for a in arrays], np.uintp) for arrays in (values, maps)]
        fixed = [geometry.x, geometry.dofmaps[0], space.dofmap.list, *tables]
        self._calls, self._kept = [], [values, maps, fixed]  # C holds pointers into these
        domains = dict(form.integrals()[0].subdomain_data())
        for number in {integral.subdomain_id() for integral in form.integrals()}:
            cells = domains[number]
            self._kept.append([cells])
            arguments = [
                *(ctypes.c_void_p(a.ctypes.data) for a in (*fixed, cells)),
                ctypes.c_int64(len(cells)),
            ]
            self._calls.append((getattr(compiled, f"assemble_{number}"), arguments))

    def bind(self, out: Array, constants: Array) -> None:
        self._bound = out, constants
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in self._bound]

    def __call__(self) -> None:
        for call, arguments in self._calls:
            call(*self._pointers, *arguments)


def batches_of(
    form: ufl.Form, compiled: dolfinx.fem.Form, space: dolfinx.fem.FunctionSpace
) -> Batches | None:
    """None where the form, FFCx's code or the compiler does not allow it. Collective."""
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

    def source() -> str:
        module = Path(compiled.module.__file__)
        test, *others = map(_layout, spaces)
        shape = mesh.geometry.dofmaps[0].shape[1], mesh.geometry.dim
        return widened(
            module.with_name(f"{module.name.partition('.')[0]}.c").read_text(),
            lanes(),
            shape,
            test,
            others,
        )

    library = compile_library(form, source, lasting(mesh.comm))
    return Batches(library, form, space, functions) if library else None


def _layout(space: dolfinx.fem.FunctionSpace) -> Layout:
    return space.dofmap.dof_layout.num_dofs, space.dofmap.index_map_bs
