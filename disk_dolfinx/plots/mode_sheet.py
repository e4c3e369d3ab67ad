"""A sheet of mode shapes."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from disk_dolfinx.results import style
from disk_dolfinx.results.folder import MODE_SHAPES, MODE_TABLE
from disk_dolfinx.results.surface import outline, read_grid, smooth_surface, to_unit_size
from disk_dolfinx.results.trace import read_columns

MOST_MODES = 36
SWING = 0.08  # of the body's size


def mode_sheet(folder: Path) -> list[Path]:
    frequencies = read_columns(folder / MODE_TABLE)["frequency"][:MOST_MODES]
    grid = read_grid(folder / MODE_SHAPES)
    to_unit_size(grid)
    surface = smooth_surface(grid)
    edges = outline(surface)
    lines = edges.points[edges.lines.reshape(-1, 3)[:, 1:], :2]
    half_width, half_height = surface.points.max(axis=0)[:2] + 1.2 * SWING
    aspect = half_height / half_width
    columns = min(len(frequencies), 2 if aspect < 0.4 else 5 if len(frequencies) % 5 == 0 else 4)
    rows, panel = -(-len(frequencies) // columns), 4.0 if aspect < 0.4 else 2.0
    figure = style.new_figure(
        max(4.0, panel * columns + 0.9), rows * (panel * min(aspect, 2) + 0.5) + 0.4
    )
    for number, frequency in enumerate(frequencies, 1):
        axes, shape = figure.add_subplot(rows, columns, number), surface[f"mode_{number}"]
        x, y, _ = (surface.points + SWING * shape).T
        size = np.linalg.norm(shape, axis=1)
        triangles = Triangulation(x, y, surface.regular_faces)
        colours = axes.tripcolor(triangles, size, shading="gouraud", vmin=0, vmax=1)
        axes.add_collection(LineCollection(list(lines), colors="0.45", linewidths=0.7))
        axes.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height), aspect="equal")
        axes.set_title(
            f"{number}: " + (f"f = {frequency:.6g}" if frequency else "rigid"), fontsize=10
        )
        axes.axis("off")
    figure.colorbar(colours, ax=figure.axes, shrink=0.7, label="displacement over its largest")
    return style.save(figure, folder / "modes", ["png"])
