"""Factors, Krylov methods, Newton's method and eigenvalues. It knows no law and no scheme."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
