"""PNG, JPEG and TIFF. Their libraries are imported only when such a file is read."""

import math
import re
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model import Origin, Reading
from ...parallel.layout import Array
from .legend import look_up, translate
from .rasters import blank_out
from .values import DataError, Ends, Values, check_count

_ORIENTATION, _METADATA, _NO_DATA = 274, 42112, 42113  # tags: of TIFF and EXIF, and GDAL's two
_AUXILIARY = 5  # the bits of a TIFF page's type that mark a preview or a mask
_LUMA = np.array([19595, 38470, 7471]) / 65536  # ITU-R 601, as Pillow rounds it
# Two of so many commonest colours, each with this share of the cells, get a note if a channel
# differs by more than the third, and their greys by less than the fourth.
_COMMONEST, _SHARE, _DISTINCT, _SAME_GREY = 12, 1e-3, 0.25, 0.05


class _Picture(NamedTuple):
    samples: Array  # [any page, row, column, channel]: grey or RGB, and any opacity; or an index
    white: float  # the sample that stands for full strength
    orientation: int
    palette: Array | None = None  # RGBA from 0 to 1, for each index
    clear: Any = None  # the samples of a colour that is transparent
    as_stored: bool = False  # whether its values are its numbers, and not its grey
    extent: tuple[Ends, ...] = ()
    note: str = ""


def read_picture(reading: Reading, path: Path, start: bytes) -> Values:
    """`start` has the file's first bytes."""
    try:
        is_tiff = start[:2] in (b"II", b"MM")
        picture = _read_tiff(path, reading.axes) if is_tiff else _read_by_pillow(path, start)
    except ImportError as error:
        name = "pillow" if error.name == "PIL" else error.name
        raise DataError(f"reading {path.name} needs {name}; install it, or give a .npy") from None
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise DataError(f"{path.name} is a damaged picture: {error}") from None
    samples = _upright(picture.samples, picture.orientation)
    origin = Origin(path.name, True, picture.note)
    is_plain = samples.shape[-1] == 1 and picture.palette is None and picture.clear is None
    if is_plain and not any(key.startswith("#") for key in reading.legend):
        scale = 1.0 if picture.as_stored or reading.legend else picture.white
        return translate(reading, Values(samples[..., 0] / scale, origin, picture.extent))

    kinds, places, counts = _distinct(samples)
    colours, labels = _look(picture, kinds)
    if reading.legend:
        codes = np.rint(255 * colours).astype(int) @ [1 << 16, 1 << 8, 1]
        values = look_up(reading.legend, labels, codes, counts, path.name)
    elif picture.as_stored and (picture.palette is not None or kinds.shape[1] < 3):
        values = labels
    else:
        steps = 65535 if picture.white > 255 else 255
        values = np.floor(np.rint(steps * colours) @ _LUMA + 0.5) / steps
        origin = origin.noting(_confusion(path.name, colours, values, counts))
        if picture.as_stored:
            values = np.where(np.isnan(labels), values * picture.white, labels)
    return Values(values[places], origin, picture.extent)


def _upright(samples: Array, orientation: int) -> Array:
    """By the eight codes of TIFF 6.0, which EXIF shares."""
    samples = samples.swapaxes(-3, -2) if orientation in (5, 6, 7, 8) else samples
    flips = [-3] * (orientation in (3, 4, 7, 8)) + [-2] * (orientation in (2, 3, 6, 7))
    return np.flip(samples, tuple(flips))


def _distinct(samples: Array) -> tuple[Array, Array, Array]:
    """The kinds of pixel, which of them each pixel is, and how many there are of each."""
    pixels = np.ascontiguousarray(samples).reshape(-1, samples.shape[-1])
    packed = pixels.view(np.uint8)
    if (size := packed.shape[1]) <= 8:  # whole numbers sort many times as fast as bytes
        packed, size = np.pad(packed, [(0, 0), (0, 8 - size)]), 0
    keys = packed.view(f"V{size}" if size else np.uint64).ravel()
    _, first, places, counts = np.unique(keys, True, True, True)
    return pixels[first], places.reshape(samples.shape[:-1]), counts


def _look(picture: _Picture, kinds: Array) -> tuple[Array, Array]:
    """Their colours on white paper, and their labels: NaN for one that is not a single number."""
    labels, count = kinds[:, 0].astype(float), kinds.shape[1]
    shades = kinds / picture.white if picture.palette is None else picture.palette[kinds[:, 0]]
    opacity = shades[:, -1:] if shades.shape[1] in (2, 4) else np.ones((len(kinds), 1))
    if picture.clear is not None:
        opacity = 1.0 * (kinds != picture.clear).any(axis=1, keepdims=True)
    if count > 1:
        labels[(opacity[:, 0] < 1) | (count > 2) & (np.ptp(kinds[:, :3], axis=1) > 0)] = np.nan
    colours = shades[:, [0, 1, 2] if shades.shape[1] > 2 else [0, 0, 0]]
    return np.nan_to_num(1 + opacity * (colours - 1)).clip(0, 1), labels


def _confusion(source: str, colours: Array, greys: Array, counts: Array) -> str:
    common = [n for n in np.argsort(-counts)[:_COMMONEST] if counts[n] > _SHARE * counts.sum()]
    for pair in map(list, combinations(common, 2)):
        if np.ptp(colours[pair], axis=0).max() > _DISTINCT and np.ptp(greys[pair]) < _SAME_GREY:
            one, other = (bytes(np.rint(255 * colours[n]).astype(np.uint8)).hex() for n in pair)
            return (
                f"{source} is read as grey, and its colours #{one} and #{other} have nearly the "
                f"same, {greys[pair[0]]:.2f} and {greys[pair[1]]:.2f}; give a 'legend'"
            )
    return ""


def _read_by_pillow(path: Path, start: bytes) -> _Picture:
    """Its plugins are called by name, since `Image.open` has a lower limit on size than ours."""
    from PIL import JpegImagePlugin, PngImagePlugin

    is_png = start.startswith(b"\x89PNG")
    with (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(path) as image:
        check_count(image.width * image.height, path.name)
        samples = np.atleast_3d(np.asarray(image.convert("RGB") if image.mode == "CMYK" else image))
        orientation, clear = image.getexif().get(_ORIENTATION, 1), image.info.get("transparency")
        depth = start[24] if is_png else 8  # in the chunk IHDR, which comes first
        if image.mode == "P":
            palette = np.zeros((256, 4))
            palette[samples[..., 0]] = np.asarray(image.convert("RGBA")) / 255
            return _Picture(samples, 255, orientation, palette)
    white = 2**depth - 1
    if depth == 16 and samples.dtype == np.uint8:  # Pillow keeps only the upper bytes of colours
        import imagecodecs

        samples, clear = imagecodecs.png_decode(path.read_bytes()), None
    elif depth < 8:  # Pillow stretches those to 255, and the transparent one only for a single bit
        samples = samples.astype(bool) * np.uint8(1) if depth == 1 else samples // (255 // white)
        clear = clear and min(clear, white)
    return _Picture(samples, white, orientation, clear=clear)


def _read_tiff(path: Path, axes: int) -> _Picture:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page, series = file.pages.first, file.series[0]
        whole = sum(not each.aspage().subfiletype & _AUXILIARY for each in file.pages)
        planes = max(series.size // page.size, whole) * page.imagedepth
        size = page.imagelength, page.imagewidth
        if planes > 1 and axes < 3:
            raise DataError(f"{path.name} has {planes} pages; save the one that you need by itself")
        check_count(max(planes * math.prod(size), math.prod(page.chunks) // 4), path.name)
        coloured = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
        opacity = any(page.extrasamples)
        if (bands := page.samplesperpixel) != 1 + 2 * coloured + opacity:
            raise DataError(f"{path.name} has {bands} bands; save the one that you need by itself")
        if planes == 1 or whole * page.imagedepth == planes:
            own = [each for each in file.pages if not each.aspage().subfiletype & _AUXILIARY]
            if any(each.shape != page.shape for each in own):
                raise DataError(f"the pages of {path.name} differ in size")
            pages = np.array([each.asarray(squeeze=False) for each in own or [page]])
        else:  # ImageJ lists only the first page of a large stack
            pages = series.asarray().reshape(-1, *page.shaped)
        if sum(n > 1 for n in series.shape[: series.ndim - page.ndim]) > 1:
            raise DataError(f"{path.name} has several channels or times; save one stack by itself")
        samples = np.moveaxis(pages, 1, -1).reshape(*[planes] * (planes > 1), *size, -1)
        if samples.dtype.kind not in "biuf":
            raise DataError(f"{path.name} must hold real numbers, not the type {samples.dtype}")
        white, palette = 1 if samples.dtype.kind == "f" else 2**page.bitspersample - 1, None
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
            palette = (page.colormap.T >> 8 * int(page.colormap.max() > 255)) / 255
        elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and samples.dtype.kind in "bu":
            palette = np.linspace(1, 0, white + 1)[:, None] if white < 1 << 16 else None
        samples = samples.astype(np.uint8) if samples.dtype.kind == "b" else samples
        if (no_data := page.tags.valueof(_NO_DATA)) is not None and bands == 1:
            no_data = float(str(no_data).replace(",", "."))
            samples, palette = blank_out(samples, no_data), None
        extent, north_up = _georeference(page.geotiff_tags or {}, size, path.name)
        orientation = north_up or page.tags.valueof(_ORIENTATION, 1)
        note = _packing(str(page.tags.valueof(_METADATA, "")), path.name)
    return _Picture(samples, white, orientation, palette, None, True, extent, note)


def _packing(metadata: str, source: str) -> str:
    """A note, if GDAL would show other numbers than those stored."""
    found = dict(re.findall(r'role="(scale|offset)"[^<>]*>([-+.\deE]+)<', metadata))
    scale, offset = float(found.get("scale", 1)), float(found.get("offset", 0))
    if (scale, offset) == (1, 0):
        return ""
    return (
        f"{source} gives its stored numbers, and not its stated {scale:.12g} * number + "
        f"{offset:.12g}: write that in the formulas"
    )


def _georeference(tags: Any, shape: tuple[int, ...], source: str) -> tuple[tuple[Ends, ...], int]:
    """A GeoTIFF's extent, and the orientation that puts north at the top. Otherwise nothing."""
    if "ModelTransformation" in tags:
        (dx, shear, _, x), (twist, dy, _, y) = tags["ModelTransformation"][:2]
        if shear or twist:
            raise DataError(f"{source} is turned on its map; resample it with north at the top")
    elif "ModelPixelScale" in tags and "ModelTiepoint" in tags:
        i, j, _, x, y, *_ = np.ravel(tags["ModelTiepoint"])
        dx, dy = tags["ModelPixelScale"][0], -tags["ModelPixelScale"][1]
        x, y = x - i * dx, y - j * dy
    else:
        return (), 0
    shift = 0.5 * (tags.get("GTRasterTypeGeoKey") == 2)  # the point is then a pixel's centre
    xs, ys = (
        at + step * (np.array([0, n]) - shift)
        for at, step, n in ((x, dx, shape[1]), (y, dy, shape[0]))
    )
    return ((xs.min(), xs.max()), (ys.min(), ys.max())), [[1, 4], [2, 3]][int(dx < 0)][int(dy > 0)]
