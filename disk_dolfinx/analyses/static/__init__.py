"""Equilibrium under load, and its stability."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
