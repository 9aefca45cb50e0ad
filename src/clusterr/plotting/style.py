"""The one plot style, and saving figures so that the same data give the same bytes."""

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
WIDTH = 6.5  # inches: a journal's text width

_RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # spares a search for the title's place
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
    # Users' names are text: "$a_b$" is not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


class Picture(Figure):
    """A figure that needs no pyplot, and still shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        return png(self, 120)


@contextmanager
def canvas(height: float, width: float = WIDTH) -> Iterator[Figure]:
    """A figure in our style, which applies inside the block only."""
    with mpl.rc_context(_RC):
        yield Picture((width, height), layout="constrained")


def panels(figure: Figure, count: int, across: int, **shared: Any) -> list[Any]:
    """`count` axes, in rows of `across`."""
    grid = figure.subplots(ceil_div(count, across), across, squeeze=False, **shared).ravel()
    for spare in range(count, len(grid)):
        grid[spare].remove()
        if spare >= across:
            grid[spare - across].tick_params(labelbottom=True)
    return list(grid[:count])


def short(names: Sequence[object], width: int = 18) -> list[str]:
    """On one line, and cut off where a label would grow too wide."""
    texts = (" ".join(str(name).split()) for name in names)
    return [text if len(text) <= width else f"{text[: width - 1]}…" for text in texts]


def class_colours(count: int) -> Any:
    """RGB rows. Up to seven are colour-blind safe; more run through hues at two lightnesses."""
    if count <= len(PALETTE):
        return np.array([mpl.colors.to_rgb(colour) for colour in PALETTE[:count]])
    hues = mpl.colormaps["turbo"](np.linspace(0.02, 0.95, count))[:, :3]
    hues[1::2] = 0.45 * hues[1::2] + 0.55
    return hues


def _write(figure: Figure, target: Any, kind: str, dpi: int, last_time: bool = False) -> None:
    metadata = {"CreationDate": None} if kind == "pdf" else {}
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if last_time and (engine := figure.get_layout_engine()):
            # With an engine in place, savefig would draw everything twice.
            figure.set_dpi(dpi)
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(target, format=kind, dpi=dpi, metadata=metadata)


def png(figure: Figure, dpi: int, last_time: bool = False) -> bytes:
    """`last_time` is quicker, and fixes the figure's layout and resolution for good."""
    buffer = io.BytesIO()
    _write(figure, buffer, "png", dpi, last_time)
    return buffer.getvalue()


def pixels(figure: Figure, dpi: int) -> Any:
    """Height × width × RGBA, as bytes."""
    return (imread(io.BytesIO(png(figure, dpi, last_time=True))) * 255).round().astype(np.uint8)


def save(figure: Figure, *paths: Path | str) -> None:
    for path in paths:
        with replacing(path) as scratch:
            _write(figure, scratch, scratch.suffix[1:], 300)
        figure.set_layout_engine("none")  # the first layout serves the other formats


def embedded(image: bytes) -> str:
    """A PNG as the address of an image inside a page."""
    return "data:image/png;base64," + base64.b64encode(image).decode()
