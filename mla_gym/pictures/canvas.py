"""Making, styling and saving figures, without pyplot and without changing matplotlib's settings."""

from __future__ import annotations

import functools
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mla_gym.errors import InputError, choices
from mla_gym.files.atomic import PathLike, refuse_overwrite, write_atomically
from mla_gym.pictures.labels import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, GREY, FAINT = "#222222", "#8c8c8c", "#e6e6e6"
# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties that stop matplotlib from reading "$" and "_" as mathematics."""

_DPI = 150
# Without a date in it, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def new_figure(width: float, height: float, layout: str = "constrained", dpi: int = _DPI) -> Figure:
    """A white figure of that size in inches. A notebook displays it without pyplot."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((width, height), dpi, facecolor="white", layout=layout)  # type: ignore[arg-type]
    FigureCanvasAgg(figure)
    vars(figure)["_repr_png_"] = functools.partial(_encode, figure, ".png")
    return figure


def style_axes(axes: Axes, heading: str = "", x: str = "", y: str = "") -> None:
    """Give axes the project's look, a heading on the left, and the labels `x` and `y`."""
    axes.set_facecolor("white")
    axes.set_axisbelow(True)
    axes.grid(False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set(color=GREY, linewidth=0.6)
    axes.tick_params(which="both", labelsize=8, labelcolor=INK, color=GREY, width=0.6)
    axes.set_title(heading, loc="left", fontsize=9.5, color=INK, **PLAIN)
    axes.set_xlabel(x, fontsize=8.5, color=INK, **PLAIN)
    axes.set_ylabel(y, fontsize=8.5, color=INK, **PLAIN)


def add_legend(owner: Axes | Figure, handles: list[Any], **placement: Any) -> None:
    """Add a legend without a frame. Labels are shown as plain text, never as mathematics."""
    labels = [handle.get_label() for handle in handles]
    # matplotlib would drop a label that begins with "_".
    legend = owner.legend(handles, ["label"] * len(handles), frameon=False, fontsize=8, **placement)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, color=INK, **PLAIN)


def key(label: str, color: Any, marker: str = "", **style: Any) -> Any:
    """An entry for a legend: a marker if one is named, and otherwise a line."""
    from matplotlib.lines import Line2D

    style = {"linestyle": "none" if marker else "-", "markersize": 6} | style
    return Line2D([], [], label=label, color=color, marker=marker, **style)


def drawable(text: str, limit: int) -> str:
    """`text`, cut to `limit` characters for a figure. A character that no font has becomes an escape."""
    from matplotlib import font_manager, rcParams

    def shows(character: str) -> bool:
        if character.isascii() or not character.isprintable():
            return character.isprintable()
        families = (font_manager.FontProperties(family=[family]) for family in rcParams["font.family"])
        fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
        return any(font.get_char_index(ord(character)) for font in fonts)

    return printable(text, limit, shows)


def check_figure_path(path: PathLike, overwrite: bool) -> None:
    """Raise if `save_figure` would refuse `path`. Call it before long work."""
    suffix = Path(path).suffix.lower()
    if suffix not in _METADATA:
        raise InputError(
            f"{path} has the ending {suffix!r}, which is not a picture format; {choices('', _METADATA)}"
        )
    refuse_overwrite(path, overwrite)


def save_figure(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    """Write a figure to a file. The write is atomic: a failure leaves no partial file.

    Args:
        figure: A matplotlib figure, such as one from `plot_timeline`.
        path: The file. Its ending chooses the type: .png, .pdf or .svg. Missing folders are created.
        overwrite: Whether an existing file may be replaced.

    Raises:
        InputError: The ending is another one, or the file exists and `overwrite` is false.

    Examples:
        >>> from mla_gym.pictures import plot_structure, save_figure
        >>> save_figure(plot_structure("jrp"), "jrp.svg")
    """
    if not hasattr(figure, "savefig"):
        raise InputError(f"the figure is a {type(figure).__name__}; give a matplotlib Figure, then the path")
    check_figure_path(path, overwrite)
    write_atomically(path, _encode(figure, Path(path).suffix.lower()), overwrite=overwrite)


def _encode(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:], dpi="figure", facecolor="auto", metadata=_METADATA[suffix])
    return buffer.getvalue()
