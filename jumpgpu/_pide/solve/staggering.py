"""Meshes that end half a cell past their barriers.

Where a drift and sparse jumps are all that moves the spot, each node stands for the cell about it. A barrier on the
end node then acts half a cell inside, which is an error of first order. So each level is solved on a mesh of its own,
whose first living cell begins at the barrier, and is read back at the nodes that the levels share.
"""

import numpy as np

from jumpgpu_backends import Array, Backend, Points

from ..grid.mesh import Mesh


def staggered(mesh: Mesh) -> Mesh:
    """A uniform mesh with as many cells."""
    spacing = mesh.length / (mesh.cells - all(mesh.on_barrier))
    low = mesh.low + spacing * (0.5 - mesh.on_barrier[0])
    return mesh._replace(low=low, length=spacing * mesh.cells)


def on_nodes_of(mesh: Mesh, field: Array, backend: Backend) -> Array:
    """A (readers, nodes) field of the `staggered` mesh. The values on the ends stay, and no cubic reaches them."""
    xp, (rows, nodes) = backend.xp, field.shape
    position = np.arange(1, mesh.cells) * (1 - all(mesh.on_barrier) / mesh.cells) + (mesh.on_barrier[0] - 1.5)
    cell = np.clip(position.astype(np.intp), 0, nodes - 4)
    index = xp.arange(rows * len(cell), device=backend.device)
    cells, fractions = (
        xp.take(x, index % len(cell)) for x in (backend.exact(cell), backend.upload(position - cell))
    )
    points = Points(index // len(cell), cells, fractions)
    values = backend.interpolate(xp.asarray(field[:, 1:-1], copy=True), None, points)[0, ...]
    return xp.concat([field[:, :1], backend.cast(xp.reshape(values, (rows, -1))), field[:, -1:]], axis=1)
