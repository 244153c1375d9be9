"""Axes, colours and labels that stay readable and are never parsed as markup."""

from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any, Literal, NamedTuple

from clvar._extras import import_extra
from clvar._messages import printable

# Pass with any text that holds a series' name, which may contain $, _ or ^.
LITERAL = {"parse_math": False, "usetex": False}
NEUTRAL = "0.6"

_LONGEST_NAME = 22
_LABEL_POINTS = 8
# More than a line needs, since the axes shrink to make room for long labels.
_LINE_POINTS = 11


class Label(NamedTuple):
    position: float
    text: str


def matplotlib(module: str) -> ModuleType:
    return import_extra(f"matplotlib.{module}", extra="plot", purpose="Plotting")


def axes_or_new(ax: Any, width: float = 7.0, height: float = 4.0) -> Any:
    if ax is not None:
        return ax
    pyplot = matplotlib("pyplot")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def cluster_colour(label: int) -> str:
    # The cycle's eighth colour is a grey, which here means no cluster.
    return NEUTRAL if label < 0 else f"C{'012345689'[label % 9]}"


def cluster_name(label: int) -> str:
    return "no leader" if label < 0 else f"cluster {label}"


def shown(name: object) -> str:
    """A name on one short line. Both ends are kept, since either may tell it apart."""
    text = printable(str(name))
    if len(text) <= _LONGEST_NAME:
        return text
    return f"{text[: _LONGEST_NAME - 9]}…{text[-8:]}"


def label_room(ax: Any, axis: Literal["x", "y"]) -> int:
    """How many lines of text fit side by side along an axis."""
    pixels = ax.bbox.width if axis == "x" else ax.bbox.height
    return max(int(pixels * 72 / ax.figure.dpi / _LINE_POINTS), 1)


def set_labels(
    ax: Any,
    axis: Literal["x", "y"],
    labels: Iterable[Label],
    on: Any = None,
    size: float = 1.0,
) -> None:
    """Label an axis whose limits are set, or ``on`` a secondary axis beside it.

    Of labels that would overlap, the first is kept. ``size`` scales the text.
    """
    low, high = ax.get_xlim() if axis == "x" else ax.get_ylim()
    gap = size * abs(high - low) / label_room(ax, axis) * 0.999
    kept: list[Label] = []
    for label in labels:
        if all(abs(label.position - other.position) >= gap for other in kept):
            kept.append(label)
    getattr(on or ax, f"set_{axis}ticks")(
        [label.position for label in kept],
        [label.text for label in kept],
        fontsize=size * _LABEL_POINTS,
        rotation=90 if axis == "x" else 0,
        **LITERAL,
    )


def add_caption(ax: Any, sentences: Sequence[str]) -> None:
    """Small text under the label of the x axis."""
    # Text that is wider than the axes would squeeze them to nothing.
    is_narrow = label_room(ax, "x") < sum(map(len, sentences)) / 2
    ax.annotate(
        ("\n" if is_narrow else " ").join(sentences),
        (0.5, 0),
        (0, -3),
        xycoords=ax.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=_LABEL_POINTS,
        color="0.35",
    )


def add_legend(
    ax: Any, handles: Sequence[Any], texts: Sequence[str], **placing: Any
) -> None:
    # Set afterwards, because a legend skips entries that start with an underscore.
    legend = ax.legend(
        handles, ["-"] * len(handles), fontsize=_LABEL_POINTS, frameon=False, **placing
    )
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **LITERAL)
