"""Sheets of a plane body's mode shapes, and of where a plane body or a section loses energy."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from disk_dolfinx.results import style
from disk_dolfinx.results.folder import MODE_SHAPES, MODE_TABLE
from disk_dolfinx.results.surface import outline, read_grid, smooth_surface, to_unit_size
from disk_dolfinx.results.trace import Columns, read_columns

MOST_MODES = 36
SWING = 0.08  # of the body's size
MOST_STRETCH = 0.5
DECADES, LOSS_LABEL = 4, "loss per volume, over its largest"


def titles(table: Columns) -> list[list[str]]:
    """One line for each mode, or two for each."""
    found = []
    for row, frequency in enumerate(table["frequency"]):
        about = [f"order {table['order'][row]:.0f}"] if "order" in table else []
        if "direction" in table and table["direction"][row]:
            about.append("forward" if table["direction"][row] > 0 else "backward")
        if "q" in table and frequency:
            about.append(f"Q = {table['q'][row]:.4g}")
        lines = [f"{row + 1}: " + (f"f = {frequency:.6g}" if frequency else "rigid")]
        found.append(lines + [", ".join(about)] * bool(table.keys() & {"order", "direction", "q"}))
    return found


def columns_for(count: int) -> int:
    return min(count, 5 if count % 5 == 0 else 3 if count in (6, 9) else 4)


def loss_shades(density: np.ndarray) -> np.ndarray:
    """From 0 to 1 over the highest decades."""
    return np.asarray(
        1 + np.log10(np.maximum(density / (density.max() or 1), 10.0**-DECADES)) / DECADES
    )


def swing_for(points: np.ndarray, faces: np.ndarray, shape: np.ndarray) -> float:
    """The size to draw a shape at: smaller if its waves are so short that the body would fold."""
    edges, changes = (field[faces[:, 0]] - field[faces[:, 1]] for field in (points, shape))
    squares = (edges**2).sum(axis=1)
    stretches = np.abs((edges * changes).sum(axis=1))[squares > 0] / squares[squares > 0]
    return MOST_STRETCH / max(float(np.quantile(stretches, 0.99)), MOST_STRETCH / SWING)


def mode_sheet(folder: Path) -> list[Path]:
    def panel(surface: pyvista.PolyData, number: int) -> tuple[np.ndarray, np.ndarray]:
        shape = surface[f"mode_{number}"]
        return surface.points + swing_for(
            surface.points, surface.regular_faces, shape
        ) * shape, np.linalg.norm(shape, axis=1)

    return style.save(
        _sheet(folder, panel, "viridis", "displacement over its largest")[0],
        folder / "modes",
        ["png"],
    )


def loss_sheet(folder: Path) -> list[Path]:
    figure, bar = _sheet(
        folder, lambda s, n: (s.points, loss_shades(s[f"loss_{n}"])), "inferno", LOSS_LABEL
    )
    bar.set_ticks(
        np.linspace(0, 1, DECADES + 1).tolist(), labels=[f"{10.0**p:g}" for p in range(-DECADES, 1)]
    )
    return style.save(figure, folder / "losses", ["png"])


def _sheet(
    folder: Path,
    panel: Callable[[pyvista.PolyData, int], tuple[np.ndarray, np.ndarray]],
    colours: str,
    label: str,
) -> tuple[Figure, Colorbar]:
    headings = titles(read_columns(folder / MODE_TABLE))[:MOST_MODES]
    grid = read_grid(folder / MODE_SHAPES)
    to_unit_size(grid)
    surface = smooth_surface(grid)
    edges = outline(surface)
    lines = edges.points[edges.lines.reshape(-1, 3)[:, 1:], :2]
    half_width, half_height = surface.points.max(axis=0)[:2] + 1.2 * SWING
    aspect = half_height / half_width
    wide = aspect < 0.4 or len(headings) < 3
    columns = min(len(headings), 2) if wide else columns_for(len(headings))
    rows, width = -(-len(headings) // columns), 4.0 if wide else 2.0
    height = width * min(aspect, 2) + 0.3 + 0.2 * len(headings[0])
    figure = style.new_figure(width * columns + 0.3, rows * height + 0.9)
    for number, heading in enumerate(headings, 1):
        axes, (points, values) = figure.add_subplot(rows, columns, number), panel(surface, number)
        triangles = Triangulation(points[:, 0], points[:, 1], surface.regular_faces)
        shown = axes.tripcolor(triangles, values, shading="gouraud", vmin=0, vmax=1, cmap=colours)
        axes.add_collection(LineCollection(list(lines), colors="0.45", linewidths=0.7))
        axes.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height), aspect="equal")
        axes.set_title("\n".join(heading), fontsize=10)
        axes.axis("off")
    share = 3.4 / figure.get_figwidth()
    bar = figure.colorbar(
        shown, ax=figure.axes, location="bottom", shrink=share, aspect=25, fraction=0.3, pad=0.02
    )
    bar.ax.set_title(label, fontsize=10)
    return figure, bar
