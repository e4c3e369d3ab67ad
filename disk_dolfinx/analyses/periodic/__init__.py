"""Periodic orbits at finite amplitude: backbones and the nonlinear response."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
