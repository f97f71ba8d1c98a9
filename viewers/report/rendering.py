"""Pages that are one file each, need no network and run no script."""

import base64
import io
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


class Picture(NamedTuple):
    """A figure that another thread packs while the next is drawn, and its size in pixels."""

    packing: Future[str]
    width: int
    height: int

    @property
    def address(self) -> str:
        """The picture as a data address."""
        return self.packing.result()


def write_page(path: Path, template: str, **values: object) -> None:
    """Fill a template. Users' text is escaped."""
    page = _templates().get_template(template).render(**values)
    path.write_text(page, encoding="utf-8", errors="replace")


def picture_of(figure: Figure) -> Picture:
    """Draw a figure."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    packer = ThreadPoolExecutor(1)
    picture = Picture(packer.submit(_packed, image), *image.size)
    packer.shutdown(wait=False)
    return picture


def _packed(image: Image.Image) -> str:
    """With a palette, the picture is a third of the size."""
    file = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
