"""Fonts for a PDF: matplotlib's DejaVu Sans, and the system's own for letters that it lacks."""

import unicodedata
from contextlib import suppress
from pathlib import Path

import matplotlib
from fontTools.ttLib import TTFont, TTLibError
from fpdf import FPDF
from matplotlib.font_manager import findSystemFonts

FAMILY = "dejavu"
FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
FILES = {"": FOLDER / "DejaVuSans.ttf", "B": FOLDER / "DejaVuSans-Bold.ttf"}


class Fonts:
    """Adds fonts to a PDF as its text needs them. `missing` holds the characters that none could draw."""

    def __init__(self, pdf: FPDF) -> None:
        self._pdf = pdf
        self._fallbacks: list[str] = []
        self._untried: list[str] | None = None
        self._spare: dict[str, set[int]] = {}
        self.missing: set[str] = set()
        for style, path in FILES.items():
            pdf.add_font(FAMILY, style, path)
        self._drawable = _code_points(FILES[""]) & _code_points(FILES["B"])

    def printable(self, text: str) -> str:
        """A character that no font has is written as its code point, so that it is never lost unseen."""
        return "".join(map(self._character, unicodedata.normalize("NFC", text)))

    def _character(self, character: str) -> str:
        if character == "\n" or unicodedata.category(character) == "Cc":
            return character if character == "\n" else " "
        if ord(character) in self._drawable or (character not in self.missing and self._add_font_with(character)):
            return character
        self.missing.add(character)
        return f"[U+{ord(character):04X}]"

    def _add_font_with(self, character: str) -> bool:
        if self._untried is None:
            self._untried = sorted(findSystemFonts(), key=lambda path: ("Regular" not in path, len(path), path))
        for path in self._untried:
            if path not in self._spare:
                self._spare[path] = _code_points(Path(path))
            if ord(character) in self._spare[path]:
                self._fallbacks.append(f"fallback{len(self._fallbacks)}x")
                self._pdf.add_font(self._fallbacks[-1], "", path)
                self._pdf.set_fallback_fonts(self._fallbacks, exact_match=False)
                self._drawable |= self._spare[path]
                return True
        return False


def needs_shaping(text: str) -> bool:
    """Whether it holds letters that join, combine or run from right to left."""
    return any(unicodedata.bidirectional(each) in ("R", "AL", "NSM") for each in text)


def _code_points(path: Path) -> set[int]:
    # A damaged font, or one of bitmaps alone, is of no use here.
    with suppress(OSError, TTLibError), TTFont(path, fontNumber=0, lazy=True) as font:
        if ("glyf" in font or "CFF " in font) and "OS/2" in font:
            return set(font.getBestCmap() or ())
    return set()
