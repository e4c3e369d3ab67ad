"""Write the nodes of the quarter disk's cells, for NGSolve to build the same mesh from."""

import numpy as np
from job import asked

import disk_dolfinx as dd
from disk_dolfinx.geometry.planning import plan
from disk_dolfinx.geometry.subdivision import point_keys

job = asked()
drawing = plan(dd.tutorial(refine=job.refine).mesh).drawing
keys = point_keys(drawing, drawing.element.points, 4)
_, first, cells = np.unique(keys, return_index=True, return_inverse=True)
# In the order in which the cells name them, which keeps neighbours near each other in memory.
order = np.argsort(first)
cells, points = (
    np.argsort(order)[cells].reshape(keys.shape),
    drawing.nodes.reshape(-1, 2)[first[order]],
)
np.savez(job.cells, cells=cells, points=points)
