"""From a case's [mesh] table to a `Body`: a distributed DOLFINx mesh with named parts.

Gmsh builds or reads the mesh (`gmsh_process`), which becomes checked arrays (`importing`) and a
refinement plan (`planning`). The ranks then share it and refine their parts (`distribution`).
A cell is a finite element, and an unknown is a degree of freedom.
"""

from mpi4py import MPI as MPI  # DOLFINx and PETSc load only once MPI has
