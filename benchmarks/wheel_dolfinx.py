"""The wheel's modes as a DOLFINx user would find them: SLEPc's shift-and-invert, with MUMPS."""

import json
from time import perf_counter

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
import wheel
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, create_matrix
from petsc4py import PETSc
from slepc4py import SLEPc

began = perf_counter()
job = wheel.asked()
points, cells, _ = wheel.stored(job)
element = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,))
cells = cells[:, [0, 1, 2, 3, 8, 9, 5, 7, 6, 4]].astype(np.int64)
V = fem.functionspace(mesh.create_mesh(MPI.COMM_WORLD, cells, ufl.Mesh(element), points), element)
bore = fem.locate_dofs_geometrical(V, lambda x: np.hypot(x[0], x[1]) < wheel.HELD)
clamp = [fem.dirichletbc(np.zeros(3), bore, V)]
u, w = ufl.TrialFunction(V), ufl.TestFunction(V)
dx = ufl.dx(metadata={"quadrature_degree": job.quadrature})
stress = 2 * wheel.MU * ufl.sym(ufl.grad(u)) + wheel.LAM * ufl.div(u) * ufl.Identity(3)
quick = {"cffi_extra_compile_args": ["-O3", "-march=native"]}


def assembled(density, diagonal):
    form = fem.form(density * dx, jit_options=quick)
    matrix = create_matrix(form)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, not diagonal)  # two thirds of the mass's
    assemble_matrix(matrix, form, clamp, diag=diagonal)
    matrix.assemble()
    return matrix


K = assembled(ufl.inner(stress, ufl.grad(w)), wheel.YOUNG)
M = assembled(wheel.DENSITY * ufl.dot(u, w), 0.0)
K.setOption(PETSc.Mat.Option.SPD, True)
options = {
    "eps_gen_hermitian": "",
    "eps_nev": wheel.MODES,
    "eps_target": 0,
    "eps_tol": 1e-4,  # of the residual; the eigenvalues are good to its square
    "eps_purify": 0,
    "st_type": "sinvert",
    "st_pc_type": "cholesky",
    "st_pc_factor_mat_solver_type": "mumps",
    "st_mat_mumps_icntl_7": 5,  # METIS
}
for name, value in options.items():
    PETSc.Options()[name] = value
solver = SLEPc.EPS().create()
solver.setOperators(K, M)
solver.setFromOptions()
solver.solve()
omega = sorted(solver.getEigenvalue(index).real ** 0.5 for index in range(wheel.MODES))
print(json.dumps({"omega": omega, "dofs": K.getSize()[0], "seconds": perf_counter() - began}))
