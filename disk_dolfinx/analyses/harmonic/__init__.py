"""The frequency response to a small harmonic drive."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
