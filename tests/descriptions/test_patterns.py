"""Spatial patterns, and image files as linear light."""

import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

import rodneuron as rn

LEVELS = np.array([[0, 10, 64], [128, 188, 255]], dtype=np.uint8)
# From the sRGB standard's tables.
LINEAR = np.array([[0, 0.003035, 0.051269], [0.215861, 0.502886, 1]])


def weights(pattern, shape, **options):
    return pattern.weights(rn.Grid(rn.Rod(), shape, **options).lattice).reshape(shape)


def read(image, path, **options):
    image.save(path, **options)
    return rn.Image(path).pixels


def write_16_bit_png(path, pixels):
    """Pillow cannot write these."""

    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    height, width, channels = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 16, {2: 4, 3: 2, 4: 6}[channels], 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunks)


def test_slits_and_spots_cover_the_cells_inside():
    assert weights(rn.Slit(10), (2, 3)).tolist() == [[0, 1, 0], [0, 1, 0]]
    assert weights(rn.Slit(10, angle=90), (2, 3)).tolist() == [[0, 0, 0], [1, 1, 1]]
    assert weights(rn.Slit(20, width=20), (5,)).sum() == 2
    assert weights(rn.Spot(20), (3, 3)).tolist() == [[0, 1, 0], [1, 1, 1], [0, 1, 0]]
    assert weights(rn.Spot(20), (5, 5), lattice="hex").sum() == 7
    assert weights(rn.Spot(1, centre=(20, 0)), (2, 3)).tolist() == [[0, 0, 1], [0, 0, 0]]


def test_a_grating_has_its_period_phase_and_mean():
    assert weights(rn.Grating(40, 0.5, phase=90), (4,)) == pytest.approx([1, 1.5, 1, 0.5])
    assert weights(rn.Grating(20, angle=90), (2, 2)) == pytest.approx(np.array([[2, 2], [0, 0]]))


@pytest.mark.parametrize(
    ("lattice", "angle", "limit"),
    [("square", 0, 20), ("square", 45, 200**0.5), ("hex", 90, 300**0.5), ("hex", 0, 15)],
)
def test_a_grating_finer_than_the_mosaic_warns(lattice, angle, limit):
    weights(rn.Grating(limit, angle=angle), (4, 4), lattice=lattice)
    with pytest.warns(rn.RodNeuronWarning, match="aliased"):
        weights(rn.Grating(0.99 * limit, angle=angle), (4, 4), lattice=lattice)


@pytest.mark.parametrize(
    "form",
    ["L.png", "LA.png", "P.png", "RGB.png", "RGBA.png", "L.tif", "CMYK.tif", "RGB.bmp", "L.gif"],
)
def test_8_bit_files_become_linear_light(form, tmp_path):
    image = Image.fromarray(LEVELS).convert(form.partition(".")[0])
    assert read(image, tmp_path / f"ä b {form}") == pytest.approx(LINEAR, abs=1e-6)


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
def test_16_bit_grey_keeps_its_range_and_precision(suffix, tmp_path):
    pixels = 257 * LEVELS.astype(np.uint16)
    pixels[0, 0] = 100
    found = read(Image.fromarray(pixels), tmp_path / f"a.{suffix}")
    assert found.ravel() == pytest.approx([100 / 65535 / 12.92, *LINEAR.ravel()[1:]], abs=1e-6)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_colour_keeps_its_low_byte(channels, tmp_path):
    pixels = np.array([[100, 65535]])[..., None].repeat(channels, axis=2)
    if channels != 3:
        pixels[..., -1] = 65535
    write_16_bit_png(tmp_path / "a.png", pixels)
    assert rn.Image(tmp_path / "a.png").pixels[0] == pytest.approx([100 / 65535 / 12.92, 1])


def test_colours_are_weighed_and_transparency_is_dark(tmp_path):
    pixels = np.uint8([[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255, 255, 255, 51]]])
    expected = [0.2126, 0.7152, 0.0722, 0.2]
    assert read(Image.fromarray(pixels), tmp_path / "a.png")[0] == pytest.approx(expected)
    assert rn.Image(pixels, srgb=True).pixels[0] == pytest.approx(expected)
    assert read(Image.fromarray(LEVELS), tmp_path / "b.png", transparency=255)[1, 2] == 0


def test_floating_point_and_one_bit_files_are_linear_already(tmp_path):
    assert read(Image.fromarray(np.float32([[0.5, 7]])), tmp_path / "a.tif").tolist() == [[0.5, 7]]
    assert read(Image.fromarray(np.array([[False, True]])), tmp_path / "a.png").tolist() == [[0, 1]]


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "webp"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_a_photograph_taken_sideways_is_upright(suffix, orientation, turns, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    blocks = np.ones((8, 8), np.uint8)
    image = Image.fromarray(np.kron(LEVELS, blocks)).convert("RGB")
    found = read(image, tmp_path / f"a.{suffix}", exif=exif, icc_profile=profile, lossless=True)
    assert found == pytest.approx(np.rot90(np.kron(LINEAR, blocks), turns), abs=0.01)


def test_what_is_not_one_picture_is_refused(tmp_path):
    image = Image.fromarray(np.random.default_rng(0).integers(0, 255, (30, 30), np.uint8))
    image.save(tmp_path / "stack.tif", save_all=True, append_images=[image])
    image.save(tmp_path / "whole.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "whole.png").read_bytes()[:500])
    (tmp_path / "text.png").write_text("not a picture")
    Image.fromarray(np.float32([[np.nan]])).save(tmp_path / "nan.tif")
    for name, message in {
        "stack.tif": "several frames",
        "cut.png": "cannot read .* as an image",
        "text.png": "cannot read .* as an image",
        "nan.tif": "must be finite",
        "absent.png": "does not exist",
        "x" * 5000: "does not exist",
        ".": "is not a file",
    }.items():
        with pytest.raises(rn.RodNeuronError, match=message):
            rn.Flash(1, pattern=tmp_path / name)
    with pytest.raises(rn.RodNeuronError, match="srgb=True or srgb=False"):
        rn.Image(LEVELS)


def test_a_picture_lies_on_the_mosaic_as_it_is_seen():
    picture = np.arange(6.0).reshape(2, 3)
    assert weights(rn.Image(picture), (2, 3)) == pytest.approx(picture)
    assert weights(rn.Image(picture, aperture=1e-6), (2, 3)) == pytest.approx(picture)
    assert weights(rn.Image([[1.0]], width=10), (3, 3)) == pytest.approx(np.pad([[1]], 1))
    assert weights(rn.Image([[0.0, 1.0]]), (1,)) == pytest.approx([0.5])


@settings(max_examples=30)
@given(
    pixels=st.tuples(st.integers(1, 60), st.integers(1, 60)),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    lattice=st.sampled_from(["square", "hex"]),
    aperture=st.none() | st.floats(0.1, 40),
)
def test_a_uniform_picture_lights_every_cell_alike(pixels, shape, lattice, aperture):
    picture = rn.Image(np.full(pixels, 0.3), aperture=aperture)
    assert weights(picture, shape, lattice=lattice) == pytest.approx(0.3)
