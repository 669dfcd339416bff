"""What all figures share."""

from typing import Any

# Okabe and Ito's palette, which stays distinct to colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK = "#222222"


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def label_axes(ax: Any, x: str, y: str) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def time_label(unit: str) -> str:
    return "Time" if unit in ("", "time") else f"Time ({unit})"


def add_legend(owner: Any, keys: list[Any], **layout: Any) -> None:
    if keys:
        legend = owner.legend(keys, [" "] * len(keys), frameon=False, **layout)
        for text, key in zip(legend.get_texts(), keys, strict=True):
            # Set afterwards, or Matplotlib would hide "_x" and typeset "$x$".
            text.set(text=key.get_label(), parse_math=False)
