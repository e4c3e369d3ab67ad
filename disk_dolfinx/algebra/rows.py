"""Between PETSc's shared matrices and SciPy's arrays of this rank's rows."""

from petsc4py import PETSc
from scipy import sparse


def local_rows(matrix: PETSc.Mat) -> sparse.csr_array:
    offsets, columns, values = matrix.getValuesCSR()
    return sparse.csr_array((values, columns, offsets), (len(offsets) - 1, matrix.getSize()[1]))


def from_rows(rows: sparse.sparray, comm: PETSc.Comm) -> PETSc.Mat:
    """A square matrix from each rank's rows."""
    rows = sparse.csr_array(rows)
    rows.sum_duplicates()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=arrays, comm=comm)
