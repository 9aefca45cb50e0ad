"""Define the style of all figures, and save figures so that equal data give identical files."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.image import imread

from clusterr.arrays import ceil_div
from clusterr.io.write import replacing

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
PALETTE = (BLUE, ORANGE, "#009E73", RED, "#CC79A7", "#56B4E9", "#F0E442")
GREY, INK = "#A8A8A8", "#1A1A1A"
MARKERS = "osD^vPX"
# These arguments make `imshow` draw a heat map that fills its axes, without any smoothing.
CELLS: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
WIDTH = 6.5  # The default width of a figure, in inches. It is the text width of a journal.

_RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # Fixing the position of titles makes drawing faster.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.labelsize": 8.5,
    "pdf.fonttype": 42,
    # Draw row and column names literally, so that "$a_b$" is not typeset as a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


class Picture(Figure):
    """A matplotlib figure that displays itself in a notebook without using pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self, 120)


@contextmanager
def canvas(height: float, width: float = WIDTH) -> Iterator[Figure]:
    """Yield a new figure of the given size in inches. The style applies only inside the block."""
    with mpl.rc_context(_RC):
        yield Picture((width, height), layout="constrained")


def panels(figure: Figure, count: int, across: int, **shared: Any) -> list[Any]:
    """Add a grid of `count` subplots to the figure, with `across` in each row, and return them."""
    grid = figure.subplots(ceil_div(count, across), across, squeeze=False, **shared).ravel()
    for spare in range(count, len(grid)):
        grid[spare].remove()
        if spare >= across:
            grid[spare - across].tick_params(labelbottom=True)
    return list(grid[:count])


def short(names: Sequence[object], width: int = 18) -> list[str]:
    """Return the names as one-line labels, truncated to `width` characters."""
    texts = (" ".join(str(name).split()) for name in names)
    return [text if len(text) <= width else f"{text[: width - 1]}…" for text in texts]


def class_colours(count: int) -> Any:
    """Return `count` distinct colours, as the rows of an RGB array.

    For up to seven colours, a palette for colour-blind readers is used. Otherwise the colours are
    taken from a rainbow scale, and are alternately dark and light.
    """
    if count <= len(PALETTE):
        return np.array([mpl.colors.to_rgb(colour) for colour in PALETTE[:count]])
    hues = mpl.colormaps["turbo"](np.linspace(0.02, 0.95, count))[:, :3]
    hues[1::2] = 0.45 * hues[1::2] + 0.55
    return hues


def _write(figure: Figure, target: Any, kind: str, dpi: int, last_time: bool = False) -> None:
    """Write the figure to a path or buffer in the format `kind`, without a creation date."""
    metadata = {"CreationDate": None} if kind == "pdf" else {}
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if last_time and (engine := figure.get_layout_engine()):
            # Compute the layout now and remove matplotlib's layout engine. Otherwise savefig would
            # draw everything twice.
            figure.set_dpi(dpi)
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(target, format=kind, dpi=dpi, metadata=metadata)


def png(figure: Figure, dpi: int, last_time: bool = False) -> bytes:
    """Return the figure as the bytes of a PNG file.

    Set `last_time` if the figure will not be drawn again. Rendering is then faster, but the
    figure's layout and resolution become fixed.
    """
    buffer = io.BytesIO()
    _write(figure, buffer, "png", dpi, last_time)
    return buffer.getvalue()


def pixels(figure: Figure, dpi: int) -> Any:
    """Return the figure's pixels as a uint8 array of shape (height, width, 4), in RGBA order."""
    return (imread(io.BytesIO(png(figure, dpi, last_time=True))) * 255).round().astype(np.uint8)


def save(figure: Figure, *paths: Path | str) -> None:
    """Save the figure to each path, in the format that the path's extension names."""
    for path in paths:
        with replacing(path) as scratch:
            _write(figure, scratch, scratch.suffix[1:], 300, last_time=True)


def embedded(image: bytes) -> str:
    """Return a PNG image as a data URL, so that an HTML page can contain the image itself."""
    return "data:image/png;base64," + base64.b64encode(image).decode()
