"""The deformed body, animated with PyVista.

Run as a script, with the folder and the names of the pictures: where OpenGL is missing, VTK
does not raise but ends its process.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pyvista
from PIL import Image

from disk_dolfinx.errors import DiskError
from disk_dolfinx.results import style
from disk_dolfinx.results.files import replacing
from disk_dolfinx.results.series import frame_name, saved_frames
from disk_dolfinx.results.surface import outline, read_grid, smooth_surface, to_unit_size

TITLES = {"displacement": "displacement magnitude", "stress": "von Mises stress"}
COLOURS = {"displacement": "viridis", "stress": "plasma"}
WIDTH, BODY_HEIGHT, ABOVE, BELOW = 720, 560, 50, 90  # pixels


def magnification(largest: float) -> float:
    """1, 2 or 5 times a power of ten, so that the body moves by about a tenth of its size."""
    if not 1e-200 < largest < 0.06:
        return 1.0
    power = 10.0 ** math.floor(math.log10(0.12 / largest))
    return max(step * power for step in (1, 2, 5) if step * power * largest <= 0.1201)


class Motion:
    """The saved frames on one surface of unit size, so that each is meshed only once."""

    def __init__(self, folder: Path) -> None:
        self.frames = style.spread(saved_frames(folder))
        grid = read_grid(folder / frame_name(self.frames[0][1]))
        self.size = to_unit_size(grid)
        grid.clear_data()
        for index, (_, step) in enumerate(self.frames):
            saved = read_grid(folder / frame_name(step))
            grid.point_data[f"u{index}"] = (saved["displacement"] / self.size).astype(np.float32)
            grid.point_data[f"s{index}"] = saved["von_mises"].astype(np.float32)
        self.surface = smooth_surface(grid)
        self.u = [np.asarray(self.surface[f"u{i}"]) for i in range(len(self.frames))]
        self.stress = [np.asarray(self.surface[f"s{i}"]) for i in range(len(self.frames))]
        self.surface.clear_data()

    def values(self, name: str, index: int) -> np.ndarray:
        if name == "stress":
            return self.stress[index]
        return np.asarray(self.size * np.linalg.norm(self.u[index].astype(float), axis=1))


def animate(folder: Path, motion: Motion, name: str) -> None:
    count, rest = len(motion.frames), np.array(motion.surface.points)
    factor = magnification(max(float(np.abs(u).max()) for u in motion.u))
    peaks = [float(motion.values(name, index).max()) for index in range(count)]
    lower, upper = rest.min(axis=0), rest.max(axis=0)
    for moved in (rest + factor * u for u in motion.u):
        lower, upper = np.minimum(lower, moved.min(axis=0)), np.maximum(upper, moved.max(axis=0))
    (x, y, _), (width, height, _) = (lower + upper) / 2, 1.06 * (upper - lower)
    pixel = max(width / WIDTH, height / BODY_HEIGHT)
    rows = 2 * round(max(height / pixel, 120) / 2) + ABOVE + BELOW

    plotter = pyvista.Plotter(off_screen=True, window_size=[WIDTH, rows], lighting="none")
    plotter.set_background("white")
    plotter.disable_anti_aliasing()
    shown = motion.surface.copy()
    shown.point_data["values"] = motion.values(name, 0)
    bar: dict[str, object] = {
        "position_x": 0.15,
        "width": 0.7,
        "position_y": 8 / rows,
        "height": 46 / rows,
    }
    bar |= {"title": "", "fmt": "%.2e", "n_labels": 5, "color": "black"}
    bar |= {"label_font_size": 15, "vertical": False}
    plotter.add_mesh(
        shown, scalars="values", clim=(0, max(peaks) or 1), cmap=COLOURS[name], scalar_bar_args=bar
    )
    plotter.add_mesh(outline(motion.surface).translate((0, 0, 0.01)), color="#808080", line_width=1)
    plotter.add_text(TITLES[name], position=(0.15 * WIDTH - 30, 58), font_size=9, color="black")
    caption = plotter.add_text("", position=(16, rows - 36), font_size=10, color="black")
    y -= (BELOW - ABOVE) / 2 * pixel
    plotter.camera_position = [(x, y, 5), (x, y, 0), (0, 1, 0)]
    plotter.enable_parallel_projection()
    plotter.camera.parallel_scale = rows * pixel / 2
    plotter.show(auto_close=False)

    images = []
    scale = "true scale" if factor == 1 else f"displacement magnified {factor:g} times"
    for index, (t, _) in enumerate(motion.frames):
        shown.points = rest + factor * motion.u[index]
        shown.point_data["values"][:] = motion.values(name, index)
        caption.input = f"{scale}; grey: undeformed; t = {t:.4g}"
        plotter.render()
        images.append(Image.fromarray(np.asarray(plotter.screenshot())))
    plotter.close()
    style.save_animation(images, folder / f"{name}.gif")
    with replacing(folder / f"{name}.png") as stream:
        images[int(np.argmax(peaks))].save(stream, "PNG")


if __name__ == "__main__":
    try:
        saved_motion = Motion(Path(sys.argv[1]))
        for picture in sys.argv[2:]:
            animate(Path(sys.argv[1]), saved_motion, picture)
    except DiskError as error:
        sys.exit(str(error))
