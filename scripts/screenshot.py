"""Run the demo in the console, and save the screen in mid-survey as docs/images/console.png."""

from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from rich.color import Color

from borewave.tui.draw.canvas import Canvas
from borewave.tui.draw.looks import Ink

CELL_WIDTH, CELL_HEIGHT = 10, 20
FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
BLOCKS = {"█": (0, 1), "▀": (0, 0.5), "▄": (0.5, 1)}
BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


def photograph(canvas: Canvas) -> Image.Image:
    """Cell by cell, as a terminal does, which draws blocks and braille itself."""
    colours = [tuple(Color.parse(name).get_truecolor()) for name in canvas.look.colours]
    plain = ImageFont.truetype(FONTS / "DejaVuSansMono.ttf", 16.5)
    bold = ImageFont.truetype(FONTS / "DejaVuSansMono-Bold.ttf", 16.5)
    size = (canvas.width * CELL_WIDTH, canvas.height * CELL_HEIGHT)
    picture = Image.fromarray(np.array(colours, np.uint8)[canvas.paper]).resize(size, Image.NEAREST)
    pen = ImageDraw.Draw(picture)
    for (row, column), char in np.ndenumerate(canvas.chars):
        x, y, ink = column * CELL_WIDTH, row * CELL_HEIGHT, canvas.ink[row, column]
        if char in BLOCKS:
            top, bottom = (y + part * CELL_HEIGHT for part in BLOCKS[char])
            pen.rectangle((x, top, x + CELL_WIDTH - 1, bottom - 1), colours[ink])
        elif "\u2800" <= char <= "\u28ff":
            for bit, (across, down) in enumerate(BRAILLE_DOTS):
                if ord(char) >> bit & 1:
                    left, top = x + 1 + 5 * across, y + 1 + 5 * down
                    pen.rectangle((left, top, left + 2, top + 2), colours[ink])
        elif char.strip():
            font = bold if ink in (Ink.STRONG, Ink.PAPER) else plain
            pen.text((x, y + 15), char, colours[ink], font, anchor="ls")
    return picture
