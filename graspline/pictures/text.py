"""Lettering on a picture."""

from collections.abc import Mapping, Sequence

from PIL import ImageDraw, ImageFont

from grasp_common.colours import Colour

INK = (40, 44, 52)
TOP_LEFT = "la"  # Pillow's names for the point of a text that is placed
CENTRE = "mm"
MIDDLE_LEFT = "lm"

# A legend's layout, in pixels.
LEGEND_FONT_SIZE = 13
LEGEND_ROW_HEIGHT = 20
SWATCH_SIZE = 12
SWATCH_GAP = 5  # between a swatch and its name
ENTRY_GAP = 14


def write(
    pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, size: int, anchor: str = TOP_LEFT
) -> None:
    """Writes dark text with a white rim, which can be read on anything. `at` and `size` are in pixels."""
    pen.text(at, text, INK, ImageFont.load_default(size), anchor, stroke_width=2, stroke_fill="white")


def write_legend(
    pen: ImageDraw.ImageDraw, bottom_left: tuple[int, int], width: int, legend: Mapping[str, Sequence[Colour]]
) -> None:
    """Writes each name after its colours, in rows at most `width` pixels wide that stack upwards."""
    left, bottom = bottom_left
    font = ImageFont.load_default(LEGEND_FONT_SIZE)
    x = left
    y = bottom - LEGEND_ROW_HEIGHT // 2
    for name, swatches in legend.items():
        name_width = SWATCH_GAP + round(font.getlength(name))
        if x > left and x + SWATCH_SIZE * len(swatches) + name_width > left + width:
            x = left
            y -= LEGEND_ROW_HEIGHT
        for colour in swatches:
            pen.rectangle((x, y - SWATCH_SIZE // 2, x + SWATCH_SIZE, y + SWATCH_SIZE // 2), colour, INK)
            x += SWATCH_SIZE
        write(pen, (x + SWATCH_GAP, y), name, LEGEND_FONT_SIZE, MIDDLE_LEFT)
        x += name_width + ENTRY_GAP
