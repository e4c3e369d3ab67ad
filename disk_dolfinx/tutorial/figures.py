"""The tutorial's figures: the radius and the radial profile, against theory."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from PIL import Image

from disk_dolfinx.results import style
from disk_dolfinx.results.folder import REFERENCE
from disk_dolfinx.results.series import frame_name, saved_frames
from disk_dolfinx.results.trace import Columns, read_columns
from disk_dolfinx.theory.bessel import BesselMode

ON_AXIS = 1e-9  # of the radius: a node so near to y = 0 belongs to the profile


def radius(folder: Path, trace: Columns, bessel: dict[str, float]) -> list[Path]:
    """Draw the disk's radius against linear theory, and below their difference and its causes."""
    mode = BesselMode(**bessel)
    figure = style.new_figure(7.0, 5.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    t, computed, linear = trace["t"], trace["rim_ux"], trace["rim_exact"]
    above.plot(t, mode.radius + computed, color=style.COMPUTED, linewidth=2.2, label="computed")
    above.plot(
        t, mode.radius + linear, color=style.THEORY, lw=2.2, dashes=(2, 3), label="linear theory"
    )
    above.ticklabel_format(axis="y", useOffset=mode.rim_amplitude < 1e-4 * mode.radius)
    percent = 100 / mode.rim_amplitude
    below.plot(
        t, percent * (computed - linear), color=style.COMPUTED, label="computed \u2212 linear"
    )
    if (folder / REFERENCE).exists():
        true = read_columns(folder / REFERENCE)["rim_ux"]
        if len(true) == len(t):
            real, error = percent * (true - linear), percent * (computed - true)
            below.plot(t, real, "--", color=style.REFERENCE, label="real nonlinearity")
            below.plot(t, error, color="0.45", linewidth=1, label="numerical error")
    style.dress(above, "", "radius")
    style.dress(below, "time $t$", "difference\n(% of the rim's amplitude)")
    style.legend_above(above)
    style.legend_above(below)
    return style.save(figure, folder / "radius")


def profile(folder: Path, bessel: dict[str, float]) -> list[Path]:
    """Animate the radial displacement along y = 0 against linear theory, and save a still."""
    mode = BesselMode(**bessel)
    from disk_dolfinx.results.surface import read_grid  # PyVista may be missing

    frames = style.spread(saved_frames(folder))
    points = read_grid(folder / frame_name(frames[0][1])).points / mode.radius
    nodes = np.flatnonzero((np.abs(points[:, 1]) < ON_AXIS) & (points[:, 0] > -ON_AXIS))
    nodes = nodes[np.argsort(points[nodes, 0])]
    values = [read_grid(folder / frame_name(step))["displacement"][nodes, 0] for _, step in frames]
    r, fine = mode.radius * points[nodes, 0], np.linspace(0, mode.radius, 400)

    figure = style.new_figure(7.0, 4.4)
    axes = figure.subplots()
    (theory,) = axes.plot(fine, 0 * fine, color=style.THEORY, label="linear theory")
    (computed,) = axes.plot(
        r, 0 * r, "o", color=style.COMPUTED, label="computed, at the nodes", clip_on=False
    )
    computed.set_markersize(6 if len(r) < 40 else 2.5)
    clock = axes.text(0.02, 0.97, "", transform=axes.transAxes, va="top")
    reach = 1.2 * max(np.abs(values).max(), np.abs(mode.profile(fine)).max())
    axes.set(xlim=(0, mode.radius), ylim=(-reach, reach))
    style.dress(axes, "undeformed radius, along $y = 0$", "radial displacement")
    style.legend_above(axes)

    def show(index: int) -> None:
        theory.set_ydata(mode.radial(fine, frames[index][0]))
        computed.set_ydata(values[index])
        clock.set_text(f"t = {frames[index][0]:.4g}")

    show(int(np.abs(values).max(axis=1).argmax()))
    stills = style.save(figure, folder / "profile", ["png"])
    draw = _redrawing(axes, (theory, computed, clock), show)
    return [style.save_animation(draw, len(frames), folder / "profile.gif"), *stills]


def _redrawing(
    axes: Axes, moving: Sequence[Artist], show: Callable[[int], None]
) -> Callable[[int], Image.Image]:
    """A function that gives a frame by its index, and redraws only the `moving` artists for it."""
    figure = axes.figure
    canvas = figure.canvas
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)  # type: ignore[attr-defined]

    def draw(index: int) -> Image.Image:
        canvas.restore_region(background)  # type: ignore[attr-defined]
        show(index)
        for artist in moving:
            axes.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]

    return draw
