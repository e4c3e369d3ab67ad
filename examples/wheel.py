"""A part from a STEP file: a steel wheel that is clamped in its bore."""

from mpi4py import MPI

import gmsh

import disk_dolfinx as dd

first_rank = MPI.COMM_WORLD.rank == 0
if first_rank:  # this stands in for your CAD program; lengths are in millimetres
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    blank = gmsh.model.occ.addCylinder(0, 0, -10, 0, 0, 20, 100)
    bore = gmsh.model.occ.addCylinder(0, 0, -10, 0, 0, 20, 25)
    gmsh.model.occ.cut([(3, blank)], [(3, bore)])
    gmsh.model.occ.synchronize()
    gmsh.write("wheel.step")
    gmsh.finalize()
MPI.COMM_WORLD.barrier()

# A STEP file's faces have no names. Pick them by place, or by the numbers that
# `disk-dolfinx mesh wheel.step` lists and draws.
case = dd.Case(
    mesh=dd.Mesh(file="wheel.step", scale=1e-3, size=0.02, degree=3),
    material=dd.Material(young=210e9, poisson=0.3, density=7850),
    support=dd.Support(where="r < 0.02501", fix="all"),
)
found = dd.modes(case, count=8, out="results/wheel-modes")

if first_rank:
    for number, frequency in enumerate(found.frequency, 1):
        print(f"mode {number}: {frequency:.0f} Hz")
    dd.plot("results/wheel-modes")
