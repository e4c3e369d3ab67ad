"""Vectors, matrices and operators, as the physics hands them to the solvers."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
