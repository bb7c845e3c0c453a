"""Lettering on a picture."""

from PIL import ImageDraw, ImageFont

INK = (40, 44, 52)
TOP_LEFT = "la"  # Pillow's names for the point of a text that is placed
CENTRE = "mm"


def write(
    pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, size: int, anchor: str = TOP_LEFT
) -> None:
    """Writes dark text with a white rim, which can be read on anything. `at` and `size` are in pixels."""
    pen.text(at, text, INK, ImageFont.load_default(size), anchor, stroke_width=2, stroke_fill="white")
