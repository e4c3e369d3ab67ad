"""From UFL forms to vectors and matrices: FFCx, SIMD code, coarse spaces. It knows no physics."""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
