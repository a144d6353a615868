"""The paged report, read back as its reader's program would. All data is simulated."""

from dataclasses import replace

import pytest
from pypdf import PdfReader

import correction
from correction import Caveat, Mask, ReportCover, check_mask
from correction.analysis.figure_ranges import Range
from correction.report import content, first_page, pdf, pdf_fonts
from tests import dipoles


@pytest.fixture(scope="module")
def pattern(room):
    return correction.correct(room.scan(), 4e9)


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def test_page_one_has_the_verdict_the_figures_and_a_warning_from_another_frequency(pattern, tmp_path, caplog):
    mask = Mask.from_json([{"figure": "beamwidth_deg", "upper": 100, "start_hz": 4.5e9, "stop_hz": 6e9}])
    other = check_mask(replace(pattern, frequency_hz=5e9, warnings=(Caveat("drift", "The cable moved."),)), mask)
    first = replace(pattern, peak_gain_dbi=6.3, gain_method="friis", level_doubt_db=0.31)
    text = r"<b>$\x{$ {nb} **Łódź** Антенна"
    cover = ReportCover(antenna=text, operator="Ada", date="2026-01-02", simulated=True)
    path = correction.write_report(tmp_path / "a.pdf", [first, other], [], title="Type test", cover=cover)
    front, *_ = found = pages(path)
    for words in ("Type test", text, "Ada", "2026-01-02", "FAIL. The antenna does not meet the mask at 5 GHz"):
        assert words in front
    for words in ("6.3 dBi ±0.4 dB", "beamwidth 139.1° 13", "not the mount", "At 5 GHz: The cable moved."):
        assert words in front
    assert "at most 100° (139." in front  # what was found, and not only its margin
    for number, page in enumerate(found, start=1):
        assert f"Page {number} of {len(found)}" in page and "Simulated data" in page
    whole = " ".join(found)
    assert "_deg" not in whole and "report.csv" not in whole and "figures against frequency" not in whole
    page = PdfReader(path).pages[0]
    assert [page.mediabox.width, page.mediabox.height] == pytest.approx([595.3, 841.9], abs=0.1)
    assert not page.images and not caplog.records  # the plot is drawn in lines, and all of it was understood


def test_page_one_holds_long_labels_and_many_warnings_and_nothing_is_lost(pattern, tmp_path, monkeypatch):
    monkeypatch.setattr(pdf_fonts, "findSystemFonts", list)
    warnings = tuple(Caveat(f"w{n}", "It is odd. " * 30 + f"Warning {n} ends.") for n in range(12))
    loaded = replace(pattern, warnings=warnings, peak_gain_dbi=1.0, match=correction.Match(4e9, 12.0))
    long = "word " * 60
    cover = ReportCover("天线 " + long, long, long, long, long + "The note ends.", True, (long,) * 4)
    efficiency = correction.ThreeCutEfficiency(4e9, 2.1, 2.0, 2.2, 0.1, -0.9, -3.0).to_json()
    document = content.cut_document([loaded], [], "W" * 300, {}, cover, (), (), [efficiency])
    layout = pdf._Pages()
    layout.first_page(document)
    assert layout.pdf.page == 1 and layout.y <= pdf.BOTTOM_MM
    (tmp_path / "a.pdf").write_bytes(pdf.pdf_bytes(document))
    front, *rest = pages(tmp_path / "a.pdf")
    assert "more in the section Warnings: at 4 GHz" in front and "[U+5929][U+7EBF]" in front
    assert "Total efficiency 50.1 % 48.9 to 51.3 %" in front
    whole = " ".join(rest)
    assert all(f"Warning {n} ends." in whole for n in range(12)) and "The note ends." in whole
    assert whole.count("W") >= 300 and "its Unicode number" in whole


def test_a_letter_that_the_font_lacks_comes_from_a_font_of_the_system(monkeypatch):
    monkeypatch.setattr(pdf_fonts, "findSystemFonts", lambda: [__file__, str(pdf_fonts.FOLDER / "STIXGeneral.ttf")])
    layout = pdf._Pages()
    assert layout.fonts.printable("a\u2a0c\u3030\u210a") == "a\u2a0c\u3030\u210a" and not layout.fonts.missing


def test_a_method_with_no_band_gets_no_uncertainty(room):
    document = content.cut_document(
        [correction.correct(room.scan(), 4e9, method="none")], [], "t", {}, ReportCover(), (), (), ()
    )
    assert {row[2] for row in document.key_figures.rows} == {"not estimated"}
    assert (document.verdict.lead, document.notices[0].lead) == ("No verdict.", "Not corrected.")


def test_a_whole_band_is_tabled_before_it_is_charted_and_its_warning_is_on_page_one(room, pattern):
    rows = [{"frequency_hz": 4e9 + 1e7 * n, "beamwidth_deg": 60.0 + n} for n in range(30)]
    band = {"frequency_hz": [3e9, 5e9], "figures": rows, "warnings": [{"code": "x", "message": "Too narrow."}]}
    document = content.cut_document([pattern], [], "t", {}, ReportCover(), [band], (), ())
    (section,) = (each for each in document.sections if each.title == "The whole band")
    assert [type(block).__name__ for block in section.blocks] == ["Text", "Table", "Picture"]
    assert section.blocks[1].rows[-1] == ["4.29 GHz", "89.0"]
    assert [each.words for each in document.warnings] == ["Too narrow."]


def test_a_sphere_has_its_figures_on_page_one(tmp_path):
    sphere = correction.correct_sphere(dipoles.sphere(), method="none")
    front = pages(correction.write_sphere_report(tmp_path / "a.pdf", sphere, title="Dipoles"))[0]
    assert f"Directivity {sphere.peak_directivity_dbi:.1f} dBi not estimated" in front


def test_the_delay_map_is_there_when_the_frequency_is_off_the_sweeps_centre(room, tmp_path):
    scan = room.scan()
    low_hz, high_hz = scan.frequency_hz[[0, -1]]
    off_centre = correction.correct(scan, low_hz + 0.4 * (high_hz - low_hz))
    assert off_centre.bandwidth_hz == high_hz - low_hz
    path = correction.write_report(tmp_path / "a.pdf", [off_centre], [scan], title="Patch")
    assert "by angle and delay" in " ".join(pages(path))


def test_a_directions_range_wraps_at_a_full_turn():
    assert first_page.figure_range_text("beam_deg", Range(351.5, 361.5), "°") == "351.5° to 1.5°"
