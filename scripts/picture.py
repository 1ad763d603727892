"""Render the README's animation: the shots of the reel, side by side.

It needs Pillow: `pip install -e ".[picture]"`. Run it as `python scripts/picture.py`.
"""

import tempfile
from pathlib import Path

import reel
from PIL import Image, ImageDraw, ImageFont
from poise import presets
from poise.addon.blender import properties
from poise.base.children import exit_now

SECONDS, OVERSAMPLING, MOST_BYTES = 2.5, 2, 900_000
HEIGHT, BAND, GAP = 280, 48, 4
"""In pixels: of a shot's picture, of the band that has its caption, and between two shots."""
INK, PAPER = (20, 26, 40), (255, 255, 255)


def tiles(name: str, folder: Path) -> list[Image.Image]:
    """A demo's shot, with its title and caption above, and the legend's words on it."""
    shot, (_, words) = presets.load("reel")[name], reel.stage(name)
    frames, width = range(shot["first"], shot["first"] + round(SECONDS * reel.FPS)), shot["width"]
    size, made = (OVERSAMPLING * width, OVERSAMPLING * HEIGHT), []
    for frame, path in zip(frames, reel.shoot(frames, size, folder / name), strict=True):
        tile = Image.new("RGB", (width, BAND + HEIGHT), PAPER)
        with Image.open(path) as picture:
            tile.paste(picture.reduce(OVERSAMPLING), (0, BAND))
        for text, points, y in (
            (shot["title"], 20, 14),
            (shot["caption"], 14, 36),
            (words.get(frame, ""), 16, BAND + 16),
        ):
            font = ImageFont.truetype(reel.font(), points)
            ImageDraw.Draw(tile).text((width / 2, y), text, INK, font, anchor="mm")
        made.append(tile)
    return made


def in_a_row(pictures: tuple[Image.Image, ...]) -> Image.Image:
    """The tiles of one frame, from left to right."""
    width, left = sum(x.width + GAP for x in pictures) - GAP, 0
    row = Image.new("RGB", (width, BAND + HEIGHT), PAPER)
    for picture in pictures:
        row.paste(picture, (left, 0))
        left += picture.width + GAP
    return row


def main(out: Path) -> None:
    """Write it as a WebP that loops at the takes' own speed, in the best quality that fits."""
    with properties.available(), tempfile.TemporaryDirectory() as folder:
        columns = [tiles(name, Path(folder)) for name in presets.load("reel")]
    first, *rest = map(in_a_row, zip(*columns, strict=True))
    options = {"save_all": True, "duration": round(1000 / reel.FPS), "loop": 0, "method": 4}
    for quality in range(50, 0, -5):
        first.save(out, append_images=rest, quality=quality, **options)
        if out.stat().st_size <= MOST_BYTES:
            return


if __name__ == "__main__":
    main(Path(__file__).resolve().parents[1] / "docs" / "images" / "jobs.webp")
    exit_now(0)
