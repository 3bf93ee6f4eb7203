"""One picture, as an array of pixels."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from isometry._common.arrays import Array
from isometry._common.atomic import PathLike, replacing
from isometry._common.paths import as_input, as_path
from isometry.io._catalog import IMAGES
from isometry.io._formats.pictures.tiff import (
    MAX_PIXELS,
    needs_tifffile,
    read_tiff,
    too_many_pixels,
)
from isometry.io._guards import RefusalError, parsing

SUFFIXES = IMAGES.suffixes.split()
# Pillow picks a decoder by content, and some of the others start outside programs.
_DECODERS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_DEEP_MODES = ("I", "I;16", "I;16B", "I;16L", "I;16N", "F")


def read_image(
    path: PathLike, *, resize: tuple[int, int] | None = None, on_black: bool = False
) -> Array:
    """Return a picture, upright and laid on white: (height, width) or (height, width, bands).

    The type is uint8 or uint16; a TIFF keeps any other that it has. A mask, in which 0 means
    nothing, is read `on_black`.
    """
    os.fspath(path := as_input(path))  # This fetches a URL, and refuses several files.
    with parsing(path, "an image"):
        pixels, opacity = read_tiff(path) if needs_tifffile(path) else _decoded(path)
    if opacity is not None and opacity.min() < 1:
        paper = 0 if on_black else _paper(path, pixels, opacity)
        opacity = opacity if pixels.ndim == 2 else opacity[..., None]
        pixels = _as_type(pixels * opacity + paper * (1 - opacity), pixels.dtype)
    return pixels if resize is None else _resized(pixels, resize)


def picture_size(path: Path) -> tuple[int, ...]:
    """Return the height and width of the upright picture, without decoding it if possible."""
    if needs_tifffile(path):
        return read_image(path).shape[:2]
    with _opened(path) as image:
        # EXIF orientations 5 to 8 turn the picture by a quarter.
        return image.size if image.getexif().get(0x0112, 1) > 4 else image.size[::-1]


def _decoded(path: Path) -> tuple[Array, Array | None]:
    """Return the pixels as Pillow reads them, and their opacity from 0 to 1 if they have one."""
    with _opened(path) as stored:
        if stored.format != "MPO" and getattr(stored, "is_animated", False):
            raise RefusalError(f"{path} holds several frames. Save each as a file of its own.")
        # Pillow widens 16-bit PGM to 32 bits.
        sixteen = stored.mode.startswith("I;") or (stored.mode, stored.format) == ("I", "PPM")
        low_bytes = _low_bytes(path, stored)
        ImageOps.exif_transpose(stored, in_place=True)
        if low_bytes is not None:
            pixels = 256 * np.asarray(stored, np.uint16) + low_bytes
            return pixels[..., :3], pixels[..., 3] / 65535 if stored.mode == "RGBA" else None
        if stored.mode in _DEEP_MODES:
            return np.asarray(stored).astype(np.uint16 if sixteen else np.float32), None
        mode = "L" if _is_grey(stored) else "RGB"
        if not stored.has_transparency_data:
            return np.array(stored.convert(mode)), None
        whole = stored.convert("RGBA")
        return np.array(whole.convert(mode)), np.asarray(whole.getchannel("A")) / 255


def _paper(path: Path, pixels: Array, opacity: Array) -> int:
    """Return white, as a viewer would show it. What a transparent pixel stores is often just 0."""
    white = int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind in "iu" else 1
    if opacity.max() > 0 and (pixels[opacity > 0] == white).all():
        warnings.warn(f"{path} is white on transparency, so it was laid on black.", stacklevel=1)
        return 0
    if path.suffix.lower() in (".tif", ".tiff"):
        warnings.warn(
            f"{path} marks a band as transparency, so the others were blended with white. "
            "If that band is a measurement, save it as an unspecified one.",
            stacklevel=1,
        )
    return white


def holds_16_bits(path: Path) -> bool:
    """Tell whether a picture of this name can hold 16-bit grey."""
    return path.suffix.lower() in (".png", ".tif", ".tiff", ".pgm")


def write_image(path: PathLike, pixels: Array) -> None:
    """Write uint8 pixels (grey or colour) or uint16 pixels (grey)."""
    if (path := as_path(path)).suffix.lower() not in SUFFIXES:
        raise ValueError(f"Cannot write a picture to {path}. End its name in .png, .tif or .jpg.")
    with replacing(path) as draft:
        Image.fromarray(pixels).save(draft)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with parsing(path, "an image"), warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(path, formats=_DECODERS)
        except Image.DecompressionBombError:
            raise too_many_pixels(path) from None
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_many_pixels(path)
            yield image


def _resized(pixels: Array, size: tuple[int, int]) -> Array:
    def scaled(values: Array) -> Array:
        return np.array(Image.fromarray(values).resize(size[::-1], Image.Resampling.BILINEAR))

    if pixels.dtype == np.uint8 and pixels.shape[2:] in ((), (3,)):
        return scaled(pixels)
    bands = np.moveaxis(np.atleast_3d(pixels), -1, 0).astype(np.float32)
    return _as_type(np.dstack(list(map(scaled, bands))), pixels.dtype).reshape(
        size + pixels.shape[2:]
    )


def _as_type(values: Array, dtype: np.dtype[Any]) -> Array:
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)


def _low_bytes(path: Path, image: Any) -> Array | None:
    """Decode the half of 16-bit colour that Pillow drops, by naming the other byte order."""
    if image.mode not in ("RGB", "RGBA") or not image.tile:
        return None
    codec, _, _, arguments = image.tile[0]
    layout, *rest = arguments if isinstance(arguments, tuple) else (arguments,)
    if not (found := re.fullmatch(r"(RGB[AX]?;16)([BLN])", str(layout))):
        if layout == "LA;16B" or (codec.startswith("ppm") and rest and rest[-1] > 255):
            warnings.warn(f"{path} is read with 8 of its 16 bits. Save it as TIFF.", stacklevel=2)
        return None
    little = found[2] == "L" or (found[2] == "N" and sys.byteorder == "little")
    other = found[1] + ("B" if little else "L")
    twin: Any
    with _opened(path) as twin:
        twin.tile = [tile._replace(args=(other, *rest) if rest else other) for tile in twin.tile]
        ImageOps.exif_transpose(twin, in_place=True)
        return np.asarray(twin)


def _is_grey(image: Image.Image) -> bool:
    if image.mode == "P":
        palette = np.reshape(image.getpalette() or [], (-1, 3))
        return bool((palette == palette[:, :1]).all())
    return image.mode in ("1", "L", "LA")
