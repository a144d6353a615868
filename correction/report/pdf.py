"""Lay a report out as A4 pages. Lengths are in millimetres, and type sizes in points."""

import io
import re
from collections.abc import Sequence
from itertools import groupby

from fpdf import FPDF
from matplotlib import rc_context

from correction.analysis.about import product
from correction.plots.cut_plots import png
from correction.report.document import Block, Document, Facts, Picture, Section, Subheading, Table, Text
from correction.report.pdf_fonts import FAMILY, Fonts, needs_shaping

LEFT_MM, TOP_MM, WIDTH_MM, BOTTOM_MM = 18.0, 16.0, 174.0, 278.0
LINE_MM_PER_PT = 0.48
BODY_PT, SMALL_PT = 9.0, 7.5
PAD_MM = 1.6
PATTERN_MM = (58.0, 112.0)  # the least and the greatest height of page one's plot
WARNINGS_MM = 28.0  # the least that they get: a heading, one warning, and where the rest are
CAPTION_MM = 7.0
RASTER_DPI = 170
INK, MUTED, RULE, SHADE, ACCENT = "#1c2430", "#556070", "#dde2e8", "#f3f5f8", "#0b62c4"
BOXES = {  # the bar's colour, and the ground's
    "plain": (MUTED, SHADE),
    "pass": ("#146c2e", "#ecf7ee"),
    "fail": ("#b3261e", "#fdf1f0"),
    "warning": ("#b26a00", "#fff6e5"),
    "notice": (ACCENT, "#edf4fc"),
}
CELL_COLOURS = {"PASS": BOXES["pass"][0], "FAIL": BOXES["fail"][0]}


def pdf_bytes(document: Document) -> bytes:
    pages = _Pages()
    shortened = pages.first_page(document)
    pages.new_page()
    for section in document.sections:
        pages.section(section)
    if shortened:
        pages.section(Section("Text that page one shortens", [Facts(shortened)]))
    if pages.fonts.missing:
        words = "A character that no font on the issuing computer could draw is given as its Unicode number, like "
        pages.block(Text(words + "[U+4E2D]. The HTML form of this report has the character itself.", "note"))
    pages.footers(document.footer)
    pdf = pages.pdf
    pdf.set_title(document.title.encode(errors="replace").decode())
    pdf.set_subject(document.provenance)
    pdf.set_creator(product())
    pdf.set_lang("en")
    return bytes(pdf.output())


class _Pages:
    def __init__(self) -> None:
        self.pdf = FPDF(format="A4")
        self.pdf.set_auto_page_break(False)
        self.pdf.alias_nb_pages(None)  # type: ignore[arg-type]  # or "{nb}" in a label would be replaced
        self.pdf.c_margin = 0
        self.fonts = Fonts(self.pdf)
        self.new_page()

    def new_page(self) -> None:
        self.pdf.add_page()
        self.y = TOP_MM

    def first_page(self, document: Document) -> list[tuple[str, str]]:
        """Fill exactly one page, and return the labels that had to be shortened."""
        self._write(["Antenna measurement report"], LEFT_MM, colour=ACCENT, bold=True)
        self.y += 5.5
        size_pt = 18 if len(self._wrap(document.title, WIDTH_MM, 18, True)) == 1 else 13
        title = self._wrap(document.title, WIDTH_MM, size_pt, True)
        shortened = [("Title", document.title)] * (len(title) > 2)
        self.y += self._write(_clipped(title, 2), LEFT_MM, size_pt, bold=True) + 2
        shortened += self._facts(document.facts, 22, most_lines=2)
        self.y += 1
        boxes = [("Notice", each, 2) for each in document.notices[:3]] + [("Verdict", document.verdict, 4)]
        shortened += [(name, text.words) for name, text, most in boxes if self._box(text, most_lines=most)]
        shortened += [("Notice", each.words) for each in document.notices[3:]]
        self._heading(document.key_figures.name)
        self.block(document.key_figures)
        self.block(document.coverage)
        room_mm = BOTTOM_MM - self.y - CAPTION_MM - 0.1
        wanted_mm = 11 + sum(self._box_mm(each, 12) for each in document.warnings)
        height_mm = min(max(room_mm - wanted_mm, PATTERN_MM[0]), PATTERN_MM[1], room_mm - min(wanted_mm, WARNINGS_MM))
        self._pictures([document.pattern], height_mm)
        self._first_warnings(document.warnings)
        return shortened

    def _first_warnings(self, warnings: Sequence[Text]) -> None:
        if not warnings:
            self._write(["The checks on this measurement raised no warning."], LEFT_MM)
            return
        self._heading("Warnings in brief")
        most = next((n for n in (12, 3, 2) if self.y + sum(self._box_mm(each, n) for each in warnings) <= BOTTOM_MM), 1)
        for index, warning in enumerate(warnings):
            reserved_mm = 0 if index == len(warnings) - 1 else 8.5
            if self.y + self._box_mm(warning, most) + reserved_mm > BOTTOM_MM:
                rest = warnings[index:]
                where = "; ".join(dict.fromkeys(each.lead[:1].lower() + each.lead[1:-1] for each in rest if each.lead))
                words = f"{len(rest)} more in the section Warnings" + (f": {where}." if where else ".")
                self._write(_clipped(self._wrap(words, WIDTH_MM, bold=True), 2), LEFT_MM, bold=True)
                return
            self._box(warning, most_lines=most)

    def section(self, section: Section) -> None:
        first = section.blocks[0]
        self._make_room(14 + (self._size_mm(first, WIDTH_MM)[1] + CAPTION_MM if isinstance(first, Picture) else 24))
        self.pdf.set_y(self.y)
        self.pdf.start_section(section.title)
        self._heading(section.title)
        for small, group in groupby(section.blocks, lambda b: isinstance(b, Picture) and b.figure.get_figwidth() < 6):
            blocks = list(group)
            if small:
                pictures = [each for each in blocks if isinstance(each, Picture)]
                for index in range(0, len(pictures), 2):
                    self._pictures(pictures[index : index + 2], 76)
            else:
                for block in blocks:
                    self.block(block)
        self.y += 2

    def block(self, block: Block) -> None:
        if isinstance(block, Picture):
            self._pictures([block], 190)
        elif isinstance(block, Table):
            self._table(block)
        elif isinstance(block, Facts):
            self._facts(block, 48)
        elif isinstance(block, Subheading):
            self._make_room(28)
            self.y += 2
            self.y += self._write([block.words], LEFT_MM, bold=True) + 1
        elif block.tone in ("plain", "note"):
            size_pt, colour = (SMALL_PT, MUTED) if block.tone == "note" else (BODY_PT, INK)
            for line in self._wrap(f"{block.lead} {block.words}".strip(), WIDTH_MM, size_pt):
                self._make_room(size_pt * LINE_MM_PER_PT)
                self.y += self._write([line], LEFT_MM, size_pt, colour)
            self.y += 2
        else:
            self._box(block)

    def footers(self, words: str) -> None:
        count = self.pdf.pages_count
        line = _clipped(self._wrap(words, WIDTH_MM - 30, SMALL_PT), 1)
        for page in range(1, count + 1):
            self.pdf.page, self.y = page, BOTTOM_MM + 5
            self.pdf.set_font(FAMILY, "B", 1)  # a change of font, so that this page is told of the next one
            self._rule(RULE)
            self.y += 1
            self._write(line, LEFT_MM, SMALL_PT, MUTED)
            self._write([f"Page {page} of {count}"], LEFT_MM, SMALL_PT, MUTED, right_mm=WIDTH_MM)

    def _make_room(self, height_mm: float) -> bool:
        """Turn the page if need be. Page one is fitted by its own rules."""
        if turned := self.pdf.page > 1 and self.y + height_mm > BOTTOM_MM and self.y > TOP_MM:
            self.new_page()
        return turned

    def _width_mm(self, text: str, size_pt: float, bold: bool = False) -> float:
        self.pdf.set_font(FAMILY, "B" if bold else "", size_pt)
        return self.pdf.get_string_width(text)

    def _wrap(
        self, text: str, width_mm: float, size_pt: float = BODY_PT, bold: bool = False, indent_mm: float = 0
    ) -> list[str]:
        """Break at spaces, and within a word that is longer than a line."""
        lines = []
        space_mm = self._width_mm(" ", size_pt, bold)
        for paragraph in self.fonts.printable(text).split("\n"):
            line, used_mm = "", indent_mm
            for word in paragraph.split(" "):
                whole = self._width_mm(word, size_pt, bold) <= width_mm
                for part in [word] if whole else word:
                    part_mm = self._width_mm(part, size_pt, bold)
                    if used_mm and used_mm + part_mm > width_mm + 1e-6:
                        lines.append(line.rstrip())
                        line, used_mm = "", 0
                    line, used_mm = line + part, used_mm + part_mm
                line, used_mm = line + " ", used_mm + space_mm
            lines.append(line.rstrip())
        return lines

    def _write(
        self,
        lines: Sequence[str],
        x_mm: float,
        size_pt: float = BODY_PT,
        colour: str = INK,
        *,
        bold: bool = False,
        right_mm: float = 0,
        down_mm: float = 0,
    ) -> float:
        """Return the height of the lines. With `right_mm`, they end that far from `x_mm`."""
        line_mm = size_pt * LINE_MM_PER_PT
        self.pdf.set_font(FAMILY, "B" if bold else "", size_pt)
        self.pdf.set_text_color(colour)
        for index, line in enumerate(lines):
            # Shaping would also fuse "fi" in plain text, which hinders a search.
            self.pdf.set_text_shaping(needs_shaping(line))
            self.pdf.set_xy(x_mm, self.y + down_mm + index * line_mm)
            self.pdf.cell(right_mm, line_mm, line, align="R" if right_mm else "L")
        self.pdf.set_text_shaping(False)
        return len(lines) * line_mm

    def _rule(self, colour: str) -> None:
        self.pdf.set_draw_color(colour)
        self.pdf.set_line_width(0.2)
        self.pdf.line(LEFT_MM, self.y, LEFT_MM + WIDTH_MM, self.y)

    def _fill(self, width_mm: float, height_mm: float, colour: str) -> None:
        self.pdf.set_fill_color(colour)
        self.pdf.rect(LEFT_MM, self.y, width_mm, height_mm, style="F")

    def _heading(self, words: str) -> None:
        self.y += 2
        self.y += self._write([words], LEFT_MM, 11.5, bold=True) + 0.6
        self._rule("#aab3bf")
        self.y += 2

    def _facts(self, facts: Facts, label_mm: float, most_lines: int | None = None) -> list[tuple[str, str]]:
        shortened = []
        for label, value in facts.rows:
            labels, lines = self._wrap(label, label_mm - 3), self._wrap(value, WIDTH_MM - label_mm)
            if most_lines and len(lines) > most_lines:
                shortened.append((label, value))
                lines = _clipped(lines, most_lines)
            for index in range(max(len(labels), len(lines))):
                self._make_room(BODY_PT * LINE_MM_PER_PT)
                self._write(labels[index : index + 1], LEFT_MM, colour=MUTED)
                self._write(lines[index : index + 1], LEFT_MM + label_mm)
                self.y += BODY_PT * LINE_MM_PER_PT
            self.y += 0.4
        self.y += 1
        return shortened

    def _box_lines(self, text: Text) -> tuple[list[str], float]:
        lead_mm = self._width_mm(f"{text.lead} ", BODY_PT, True) if text.lead else 0
        return self._wrap(text.words, WIDTH_MM - 8, indent_mm=lead_mm), lead_mm

    def _box_mm(self, text: Text, most_lines: int) -> float:
        return min(len(self._box_lines(text)[0]), most_lines) * BODY_PT * LINE_MM_PER_PT + 3.5

    def _box(self, text: Text, most_lines: int | None = None) -> bool:
        """Return whether it was shortened."""
        (whole, lead_mm), (bar, ground) = self._box_lines(text), BOXES[text.tone]
        lines = _clipped(whole, most_lines or len(whole))
        line_mm = BODY_PT * LINE_MM_PER_PT
        self._make_room(min(len(lines), 8) * line_mm + 2)
        for index, line in enumerate(lines):
            self._make_room(line_mm + 1)
            top_mm, foot_mm = index == 0, index == len(lines) - 1
            self._fill(WIDTH_MM, line_mm + top_mm + foot_mm + 0.1, ground)
            self._fill(1.1, line_mm + top_mm + foot_mm + 0.1, bar)
            self.y += top_mm
            if index == 0 and text.lead:
                self._write([text.lead], LEFT_MM + 3.5, colour=bar if text.tone in ("pass", "fail") else INK, bold=True)
            self.y += self._write([line], LEFT_MM + 3.5 + (0 if index else lead_mm)) + foot_mm
        self.y += 1.5
        return len(lines) < len(whole)

    def _column_widths_mm(self, table: Table, size_pt: float) -> list[float]:
        """Each column gets its longest word, and the rest goes first to those whose cells would wrap."""
        least, most = [], []
        for name, *cells in zip(table.head, *table.rows, strict=True):
            lines = {line for cell in cells for line in self.fonts.printable(cell).split("\n")}
            word_mm = max(self._width_mm(word, size_pt, True) for word in name.split())
            line_mm = max(self._width_mm(line, size_pt, line in CELL_COLOURS) for line in lines)
            least.append(max(word_mm, min(line_mm, 22)) + 2 * PAD_MM)
            most.append(max(word_mm, line_mm) + 2 * PAD_MM)
        if sum(most) <= WIDTH_MM or sum(least) >= WIDTH_MM:
            base = most if sum(most) <= WIDTH_MM else least
            return [each * WIDTH_MM / sum(base) for each in base]
        share = (WIDTH_MM - sum(least)) / (sum(most) - sum(least))
        return [low + share * (high - low) for low, high in zip(least, most, strict=True)]

    def _table(self, table: Table) -> None:
        if not table.rows:
            return
        size_pt = BODY_PT if len(table.head) <= 4 else 8 if len(table.head) <= 7 else 7
        widths_mm = self._column_widths_mm(table, size_pt)
        line_mm = size_pt * LINE_MM_PER_PT

        def row(cells: Sequence[str], is_head: bool = False) -> None:
            wrapped = [self._wrap(c, w - 2 * PAD_MM, size_pt, is_head) for c, w in zip(cells, widths_mm, strict=True)]
            height_mm = max(map(len, wrapped)) * line_mm + 1.2
            if self._make_room(height_mm + 18 * is_head) and not is_head:
                row(table.head, is_head=True)
            if is_head:
                self._fill(WIDTH_MM, height_mm, SHADE)
            for index, (cell, lines) in enumerate(zip(cells, wrapped, strict=True)):
                x_mm = LEFT_MM + sum(widths_mm[:index]) + PAD_MM
                right_mm = widths_mm[index] - 2 * PAD_MM if table.numeric and index else 0
                for count, line in enumerate(lines):
                    colour = MUTED if count and "\n" in cell else CELL_COLOURS.get(cell, INK)
                    bold, down_mm = is_head or cell in CELL_COLOURS, 0.6 + count * line_mm
                    self._write([line], x_mm, size_pt, colour, bold=bold, right_mm=right_mm, down_mm=down_mm)
            self.y += height_mm
            self._rule(RULE)

        row(table.head, is_head=True)
        for cells in table.rows:
            row(cells)
        self.y += 2

    @staticmethod
    def _size_mm(picture: Picture, most_width_mm: float, most_height_mm: float = 190) -> tuple[float, float]:
        width_in, height_in = picture.figure.get_size_inches()
        scale = min(25.4, most_width_mm / width_in, most_height_mm / height_in)
        return float(width_in * scale), float(height_in * scale)

    def _pictures(self, pictures: Sequence[Picture], most_height_mm: float) -> None:
        """Side by side, each over its caption."""
        cell_mm = WIDTH_MM / len(pictures)
        sizes = [self._size_mm(each, cell_mm, most_height_mm) for each in pictures]
        height_mm = max(height for _, height in sizes)
        extra_mm = 3.2 * (max(len(self._wrap(each.caption, cell_mm - 4, SMALL_PT)) for each in pictures) - 1)
        self._make_room(height_mm + CAPTION_MM + extra_mm)
        self.pdf.set_fill_color(INK)  # a plot's text takes the colour that was last set
        for index, (picture, (width_mm, own_mm)) in enumerate(zip(pictures, sizes, strict=True)):
            middle_mm = LEFT_MM + (index + 0.5) * cell_mm
            self.pdf.image(
                _image(picture), middle_mm - width_mm / 2, self.y, width_mm, own_mm, alt_text=picture.caption
            )
            for count, line in enumerate(self._wrap(picture.caption, cell_mm - 4, SMALL_PT)):
                x_mm = middle_mm - self._width_mm(line, SMALL_PT) / 2
                self._write([line], x_mm, SMALL_PT, MUTED, down_mm=height_mm + 0.5 + 3.2 * count)
        self.y += height_mm + CAPTION_MM + extra_mm


def _clipped(lines: list[str], most: int) -> list[str]:
    return (
        lines
        if len(lines) <= most
        else [*lines[: most - 1], lines[most - 1][: max(len(lines[most - 1]) - 2, 12)] + "…"]
    )


def _image(picture: Picture) -> io.BytesIO:
    if not picture.vector:
        return io.BytesIO(png(picture.figure, RASTER_DPI))
    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "path"}):
        picture.figure.savefig(buffer, format="svg", facecolor="white")
    # fpdf2 warns of both parts. The style sheet only rounds the corners of lines.
    svg = re.sub(rb"<metadata>.*?</metadata>|<style.*?</style>", b"", buffer.getvalue(), flags=re.DOTALL)
    return io.BytesIO(
        svg.replace(b'<g id="figure_1">', b'<g id="figure_1" stroke-linejoin="round" stroke-linecap="butt">')
    )
