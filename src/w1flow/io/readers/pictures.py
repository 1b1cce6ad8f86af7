"""Single PNG, JPEG, BMP and PGM images."""

from io import BytesIO
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from w1flow.io.readers.lookup_tables import is_lookup_table
from w1flow.io.readers.source import Source, damaged

_PNG_DEPTH = 24  # the byte of the header that holds the bits in a sample


def open_picture(file: Path) -> Source:
    """Read a picture with the values that it stores, not the colours that it is shown in."""
    content = file.read_bytes()
    with Image.open(BytesIO(content)) as picture:
        is_stored_as_colour = picture.mode == "CMYK" or (
            picture.mode == "P" and not is_lookup_table(np.reshape(picture.getpalette() or [], (-1, 3)))
        )
        pixels = np.asarray(picture.convert("RGB") if is_stored_as_colour else picture)
    if pixels.ndim == 3 and content.startswith(b"\x89PNG") and content[_PNG_DEPTH] == 16:
        # Pillow keeps only the upper 8 bits of such colours.
        deep = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
        if deep is None:
            raise damaged(file, "its colours cannot be decoded")
        pixels = deep[..., 2::-1]
    if pixels.ndim == 3 and pixels.shape[-1] == 2:  # grey with transparency
        pixels = pixels[..., 0]
    return Source(pixels.shape, pixels.dtype, "YXS"[: pixels.ndim], pixels.__getitem__)
