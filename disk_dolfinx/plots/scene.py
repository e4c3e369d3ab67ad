"""Rendering a skin with PyVista, with no display."""

import numpy as np
import pyvista
from PIL import Image

from disk_dolfinx.plots.skin import Skin
from disk_dolfinx.results.surface import outline

EYE = np.array([0.55, -1.0, 0.75])  # for a body in space; it looks into a revolved one's cut
LOWEST = 120  # pixels


class Scene:
    """Framed to hold the skin at rest and at all the `poses`, in at most so many pixels."""

    def __init__(
        self,
        skin: Skin,
        poses: list[np.ndarray],
        width: int,
        height: int,
        colours: str,
        see_through: bool = False,
    ) -> None:
        eye, up = np.eye(3)[[2, 1]] if skin.flat else (EYE / np.linalg.norm(EYE), np.eye(3)[2])
        right = np.cross(up, eye) / np.linalg.norm(np.cross(up, eye))
        view = np.array([right, np.cross(eye, right)])
        seen = [points @ view.T for points in (skin.points, *poses)]
        lower, upper = (
            np.min([s.min(axis=0) for s in seen], axis=0),
            np.max([s.max(axis=0) for s in seen], axis=0),
        )
        pixel = 1.06 * max((upper - lower) / [width, height])
        rows = 2 * round(max(1.06 * (upper - lower)[1] / pixel, LOWEST) / 2)
        plotter = pyvista.Plotter(
            off_screen=True,
            window_size=[width, rows],
            lighting="none" if skin.flat else "light kit",
        )
        plotter.set_background("white")
        plotter.disable_anti_aliasing()
        self._plotter, self._shown = plotter, skin.mesh.copy()
        self._shown.point_data["values"] = np.zeros(len(skin.points))
        look = {} if skin.flat else {"ambient": 0.35, "diffuse": 0.75}
        if see_through:
            look["opacity"] = 0.35
        plotter.add_mesh(
            self._shown, scalars="values", clim=(0, 1), cmap=colours, show_scalar_bar=False, **look
        )
        if skin.flat:
            plotter.add_mesh(
                outline(skin.mesh).translate((0, 0, 0.01)), color="#808080", line_width=1
            )
        centre = (lower + upper) / 2 @ view
        plotter.camera_position = [tuple(centre + 5 * eye), tuple(centre), tuple(view[1])]
        plotter.enable_parallel_projection()
        plotter.camera.parallel_scale = rows * pixel / 2
        plotter.show(auto_close=False)
        plotter.camera.clipping_range = (1, 9)

    def image(self, points: np.ndarray, values: np.ndarray) -> Image.Image:
        """`values` from 0 to 1 pick the colours."""
        self._shown.points = points
        self._shown.point_data["values"][:] = values
        self._plotter.render()
        return Image.fromarray(np.asarray(self._plotter.screenshot()))

    def marked(self, member: np.ndarray, kind: str) -> Image.Image:
        """With the points that are in a group, or the lines or faces that they span, in red."""
        mesh, plotter = self._shown, self._plotter
        whole = member[mesh.regular_faces].all(axis=1)
        part = (
            mesh.extract_points(member, adjacent_cells=False, include_cells=False)
            if member.any()
            else None
        )
        if kind != "point":
            edges = mesh.regular_faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
            lines = np.pad(edges[member[edges].all(axis=1)], [(0, 0), (1, 0)], constant_values=2)
            if kind != "curve" and whole.any():
                part = pyvista.PolyData.from_regular_faces(mesh.points, mesh.regular_faces[whole])
            elif len(lines):
                part = pyvista.PolyData(mesh.points, lines=lines)
        actor = (
            None
            if part is None
            else plotter.add_mesh(
                part, color="#d62728", line_width=4, point_size=10, ambient=0.4, reset_camera=False
            )
        )
        image = self.image(mesh.points, 0.4 + 0 * member)
        plotter.remove_actor(actor)
        return image

    def close(self) -> None:
        self._plotter.close()
