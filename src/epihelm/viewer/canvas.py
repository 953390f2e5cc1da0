"""Colours, type and smooth shapes, in units that scale with the window."""

import warnings
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeAlias

import pygame

Colour: TypeAlias = tuple[int, int, int]

BACKGROUND, CARD, LINE = (16, 20, 28), (28, 36, 48), (56, 68, 84)
INK, GREY = (236, 240, 244), (148, 160, 176)
# Brighter than the report's colours, since these sit on a dark ground. They differ in lightness as well as hue.
STATE_COLOURS = {
    "susceptible": (252, 216, 72),
    "exposed": (220, 148, 212),
    "infectious": (244, 68, 64),
    "recovered": (132, 220, 188),
    "vaccinated": (64, 148, 252),
    "dead": (104, 112, 124),
}
SPARE_COLOURS = ((252, 156, 72), (164, 132, 244), (200, 204, 212), (168, 188, 72))
_FAMILIES = "segoeui,helveticaneue,liberationsans,arial,dejavusans"
_OVERSAMPLING = 4


def state_colours(names: list[str]) -> dict[str, Colour]:
    """A colour for each state. The usual states keep their own."""
    others = [name for name in names if name not in STATE_COLOURS]
    return STATE_COLOURS | {name: SPARE_COLOURS[i % len(SPARE_COLOURS)] for i, name in enumerate(others)}


@lru_cache(256)
def disc(colour: Colour, diameter: int, alpha: int = 255) -> pygame.Surface:
    """A round dot with a smooth edge."""
    size = diameter * _OVERSAMPLING
    large = pygame.Surface((size, size), pygame.SRCALPHA)
    large.fill((*colour, 0))
    pygame.draw.circle(large, (*colour, alpha), (size / 2, size / 2), size / 2)
    return pygame.transform.smoothscale(large, (diameter, diameter))


@cache
def _font_file(bold: bool) -> str:
    with warnings.catch_warnings():
        # pygame warns about each family that is missing, and when the system cannot list its fonts.
        warnings.simplefilter("ignore")
        found = pygame.font.match_font(_FAMILIES, bold)
    return found or str(Path(pygame.__file__).with_name(pygame.font.get_default_font()))


@lru_cache(32)
def _font(pixels: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    return pygame.font.Font(_font_file(bold), pixels)


@lru_cache(512)
def _lettering(words: str, pixels: int, bold: bool, colour: Colour, width: int) -> pygame.Surface:
    font = _font(pixels, bold)
    while font.size(words)[0] > width and len(words) > 1:
        words = words[:-2] + "…"
    return font.render(words, True, colour)


class Canvas:
    """A surface that is at least `design` units wide and high, whatever its size in pixels."""

    def __init__(self, surface: pygame.Surface, design: tuple[int, int]) -> None:
        self.surface = surface
        self.scale = min(surface.width / design[0], surface.height / design[1])
        self.width, self.height = surface.width / self.scale, surface.height / self.scale

    def pixels(self, units: float) -> int:
        """A length in pixels, never less than one."""
        return max(1, round(units * self.scale))

    def area(self, box: pygame.FRect) -> pygame.Rect:
        """A rectangle in pixels."""
        return pygame.Rect([self.pixels(side) for side in box])

    def box(self, box: pygame.FRect, colour: Colour, radius: float = 0) -> None:
        """A filled rectangle, with round corners."""
        pygame.draw.rect(self.surface, colour, self.area(box), border_radius=round(radius * self.scale))

    def dot(self, x: float, y: float, colour: Colour, diameter: float) -> None:
        """A dot, given its centre."""
        image = disc(colour, self.pixels(diameter))
        self.surface.blit(image, image.get_rect(center=(self.pixels(x), self.pixels(y))))

    def measure(self, words: str, size: int, bold: bool = False) -> float:
        """The width of some text."""
        return _font(self.pixels(size), bold).size(words)[0] / self.scale

    def text(
        self,
        x: float,
        y: float,
        words: str,
        size: int = 14,
        colour: Colour = INK,
        *,
        bold: bool = False,
        anchor: str = "midleft",
        width: float = 1000,
    ) -> float:
        """Write one line, cut short to fit `width`. Gives the x at which it ends."""
        image = _lettering(words, self.pixels(size), bold, colour, self.pixels(width))
        place = image.get_rect(**{anchor: (self.pixels(x), self.pixels(y))})
        self.surface.blit(image, place)
        return place.right / self.scale

    def key(self, x: float, y: float, name: str) -> float:
        """Draw a key of the keyboard. Gives the x at which it ends."""
        cap = pygame.FRect(x, y - 11, max(22, self.measure(name, 12, True) + 14), 22)
        self.box(cap, LINE, 5)
        self.text(*cap.center, name, 12, bold=True, anchor="center")
        return cap.right
