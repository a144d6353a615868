"""Put a run's patterns into a report's document, with page one first."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from correction.analysis.about import as_lines, product, with_methods
from correction.analysis.figure_ranges import figure_ranges
from correction.formats.networks import as_scan
from correction.model.band import best_scan, covers, cut_band, whole_band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat, Pattern
from correction.model.scan import Scan
from correction.model.sphere_cuts import PLANES
from correction.model.sphere_pattern import SpherePattern
from correction.plots import cut_plots, figure_plots, room_plot, sphere_plots
from correction.report import first_page, sections
from correction.report.document import Block, Document, Facts, Picture, ReportCover, Section, Table, Text
from correction.report.wording import DASH, FIGURES, METHODS, AnyPattern, at, by_frequency, frequencies, number
from correction.timedomain.impulse_response import MIN_POINTS

Json = Mapping[str, Any]

MAX_PLOTTED = 7  # a figure takes a good part of a second on a Pi
MAX_SPHERES_PLOTTED = 4
MIN_CHARTED = 5  # fewer frequencies make no curve
MAX_BAND_ROWS = 11
MAX_NULLS = 8
SIMULATED = Text("This report comes from a simulation, and is no record of a real test.", "notice", "Simulated data.")
FIGURE_NOTE = (
    "A dash marks a figure that the pattern does not have, or that the scan does not show. The beamwidth is at half "
    "power, and the ripple is the highest level less the lowest."
)
NULL_NOTE = (
    "A null's level is only a guide. Its floor may lie between two angles, and echoes and noise matter most there."
)


def cut_document(
    patterns: Sequence[Pattern],
    scans: Sequence[Scan],
    title: str,
    details: Mapping[str, str],
    cover: ReportCover,
    bands: Sequence[Json],
    budgets: Sequence[Json],
    efficiencies: Sequence[Json],
) -> Document:
    first, *others = (patterns[index] for index in cut_plots.spread(len(patterns), MAX_PLOTTED))
    figures = [*_cut_figures(patterns), *map(_polar, others)]
    if len(others) + 1 < len(patterns):
        figures.append(Text(f"{len(others) + 1} of the {len(patterns)} patterns are plotted.", "note"))
    body = [
        Section("Figures at each frequency" if others else "All figures", figures),
        Section("The whole band", [block for band in bands for block in _whole_band(band)]),
        sections.efficiency_section(efficiencies),
        sections.mask_section(patterns),
        sections.budget_section(budgets),
    ]
    pictures = [*_delay_map(first, scans), *_rooms([first, *others])]
    return _document(patterns, title, details, cover, _polar(first), body, pictures, bands, budgets, efficiencies)


def sphere_document(
    patterns: Sequence[SpherePattern], title: str, details: Mapping[str, str], cover: ReportCover
) -> Document:
    shown = [patterns[index] for index in cut_plots.spread(len(patterns), MAX_SPHERES_PLOTTED)]
    front, *pictures = (picture for each in shown for picture in _sphere_pictures(each))
    note = (
        f"Polarisation is at the peak. Co- and cross-polar follow Ludwig's third definition about the "
        f"{patterns[0].boresight} axis. Directivity needs a full grid, and a beamwidth needs a plane through the beam. "
        "Gain and efficiency count mismatch as a loss."
    )
    blocks: list[Block] = [by_frequency("Figures", patterns, list(map(_sphere_row, patterns))), Text(note, "note")]
    blocks += pictures
    if len(shown) < len(patterns):
        blocks.append(Text(f"{len(shown)} of the {len(patterns)} frequencies are plotted.", "note"))
    methods = list(_rooms(shown))
    if (power_db := shown[0].mode_power_db) is not None:
        figure = sphere_plots.spectrum_figure(power_db, shown[0].modes)
        methods.append(Picture(f"The spherical modes of the far-field transform{at(shown[0])}.", figure))
    body = [Section("Figures at each frequency" if len(patterns) > 1 else "All figures", blocks)]
    return _document(patterns, title, details, cover, front, body, methods, (), (), ())


def _document(
    patterns: Sequence[AnyPattern],
    title: str,
    details: Mapping[str, str],
    cover: ReportCover,
    front: Picture,
    body: Sequence[Section],
    method_pictures: Sequence[Picture],
    bands: Sequence[Json],
    budgets: Sequence[Json],
    efficiencies: Sequence[Json],
) -> Document:
    first = patterns[0]
    facts = [("Antenna", cover.antenna or "not stated"), ("Operator", cover.operator or "not stated")]
    issued = f"report issued {date.today().isoformat()}"
    facts.append(("Date", f"{cover.date}; {issued}" if cover.date else f"not stated; {issued}"))
    facts.append(("Scan", f"{frequencies(patterns)}; {sections.directions(first)}"))
    facts += [("Note", cover.note)] if cover.note else []
    others = [("Over the whole band:", Caveat(**each)) for band in bands for each in band["warnings"]]
    others += [("In the uncertainty budget:", Caveat(**each)) for budget in budgets for each in budget["warnings"]]
    for found in efficiencies:
        others += [(f"At {format_hz(found['frequency_hz'])}:", Caveat(**each)) for each in found["warnings"]]
    own = {(each.code, each.message) for pattern in patterns for each in pattern.warnings}
    others = [(lead, each) for lead, each in others if (each.code, each.message) not in own]
    budget, efficiency = (
        next((each for each in found if each["frequency_hz"] == first.frequency_hz), None)
        for found in (budgets, efficiencies)
    )
    table, coverage = first_page.key_figures(first, budget, efficiency)
    notices = [SIMULATED] * cover.simulated + [Text(each, "notice") for each in cover.notices]
    if first.method == "none" and not (isinstance(first, Pattern) and first.is_as_given):
        notices.append(Text(METHODS["none"], "notice", "Not corrected."))
    named = {"Run or file": cover.run} if cover.run else {}
    ordered = [
        sections.match_section(patterns),
        *body,
        sections.warning_section(patterns, others),
        sections.setup_section(patterns, {**named, **details}),
        sections.method_section(patterns, method_pictures),
    ]
    return Document(
        title=title,
        facts=Facts(facts),
        notices=notices,
        verdict=first_page.verdict(patterns),
        key_figures=table,
        coverage=coverage,
        pattern=front,
        warnings=first_page.short_warnings(patterns, others),
        sections=[each for each in ordered if each.blocks],
        footer=" · ".join(filter(None, ["Simulated data" * cover.simulated, product(), cover.run])),
        provenance="; ".join(as_lines(with_methods({**named, **details}, patterns))),
    )


def _polar(pattern: Pattern) -> Picture:
    return Picture(f"The pattern{at(pattern)}, in dB from its peak.", cut_plots.polar_figure(pattern))


def _cut_figures(patterns: Sequence[Pattern]) -> Iterator[Block]:
    table = by_frequency("Figures", patterns, list(map(_cut_row, patterns)))
    if len(table.head) == 1:
        return
    yield table
    ranged = " Under each figure is the range that the 95 % band allows." * any(p.low_db is not None for p in patterns)
    yield Text(FIGURE_NOTE + ranged, "note")
    nulls = [{"Nulls": _nulls(each)} for each in patterns]
    if len(patterns) <= MAX_BAND_ROWS and len((table := by_frequency("Nulls", patterns, nulls)).head) > 1:
        yield Table("Nulls", ["Frequency", "Nulls, with their level"], table.rows, numeric=False)
        yield Text(NULL_NOTE, "note")
    if any(each.label for each in patterns):  # several planes make no one curve
        return
    gains = [{} if each.peak_gain_dbi is None else {"peak_gain_dbi": each.peak_gain_dbi} for each in patterns]
    yield from _trends([{"frequency_hz": p.frequency_hz} | g | p.figures for p, g in zip(patterns, gains, strict=True)])


def _column(key: str) -> str:
    name, unit = FIGURES[key]
    return f"{name.removeprefix('Half-power ').capitalize()} ({unit.strip()})"


def _cut_row(pattern: Pattern) -> dict[str, str]:
    row = {_column(key): first_page.figure_text(pattern, key) for key in FIGURES}
    for key, found in figure_ranges(pattern).items():
        row[_column(key)] += "\n" + first_page.figure_range_text(key, found, "").removesuffix(" by the band")
    return row | {_column("peak_gain_dbi"): _gain(pattern), "Warnings": str(len(pattern.warnings) or DASH)}


def _gain(pattern: AnyPattern) -> str:
    if pattern.peak_gain_dbi is None or pattern.level_doubt_db is None:
        return number(pattern.peak_gain_dbi)
    return f"{number(pattern.peak_gain_dbi)}\n±{first_page.rounded_up(pattern.level_doubt_db)}"


def _nulls(pattern: Pattern) -> str:
    nulls = pattern.figures.get("nulls", [])
    shown = ", ".join(f"{number(n['angle_deg'], '°')} ({number(n['level_db'], ' dB')})" for n in nulls[:MAX_NULLS])
    return (shown + (f" and {len(nulls) - MAX_NULLS} more" if nulls[MAX_NULLS:] else "")) or DASH


def _trends(rows: Sequence[Json]) -> Iterator[Picture]:
    if len({row["frequency_hz"] for row in rows}) >= MIN_CHARTED and (figure := figure_plots.trend_figure(rows)):
        yield Picture("The figures against frequency.", figure)


def _whole_band(band: Json) -> Iterator[Block]:
    swept_hz, rows = band["frequency_hz"], band["figures"]
    swept = f"The sweep from {format_hz(swept_hz[0])} to {format_hz(swept_hz[-1])} was corrected at every frequency"
    if not rows:
        yield Text(f"{swept}, but the result is valid at none.")
        return
    span = f"between {format_hz(rows[0]['frequency_hz'])} and {format_hz(rows[-1]['frequency_hz'])}"
    yield Text(f"{swept}. The result is valid at {len(rows)} of them, {span}. No uncertainty is estimated for these.")
    keys = [key for key in FIGURES if any(key in row for row in rows)]
    shown = [rows[index] for index in cut_plots.spread(len(rows), MAX_BAND_ROWS)]
    cells = [[format_hz(row["frequency_hz"]), *(number(row.get(key)) for key in keys)] for row in shown]
    if keys:
        yield Table("Figures over the band", ["Frequency", *map(_column, keys)], cells)
    yield from _trends(rows)


def _delay_map(pattern: Pattern, scans: Sequence[Scan]) -> list[Picture]:
    try:
        scan = best_scan(as_scan(scans), pattern.frequency_hz)
        if pattern.method == "auto" and not covers(scan, pattern.frequency_hz, pattern.bandwidth_hz or 0):
            band = whole_band(scan, pattern.frequency_hz)  # it used more on one side than on the other
        else:
            band = cut_band(scan, pattern.frequency_hz, pattern.bandwidth_hz)
    except InputError:
        return []
    if band.points < MIN_POINTS:
        return []
    caption = f"The received power{at(pattern)}, by angle and delay. What comes after the direct signal is an echo."
    return [Picture(caption, cut_plots.delay_figure(pattern, band), vector=False)]


def _rooms(patterns: Sequence[AnyPattern]) -> Iterator[Picture]:
    for each in patterns:
        if room := each.room_response:
            yield Picture(f"The room's response against angle{at(each)}.", room_plot.room_figure(room))


def _sphere_pictures(pattern: SpherePattern) -> Iterator[Picture]:
    whole, cuts = sphere_plots.report_figures(pattern)
    stage = "as the probe saw it, with no far-field transform" if pattern.modes is None else "in the far field"
    if whole:
        yield Picture(f"The pattern over the sphere{at(pattern)}, {stage}.", whole, vector=False)
    yield Picture(f"Cuts{at(pattern)}, in dB from the peak, {stage}.", cuts)


def _sphere_row(pattern: SpherePattern) -> dict[str, str]:
    figure = pattern.figures.get
    return {
        "Peak θ, φ (°)": f"{number(figure('peak_theta_deg'))}, {number(figure('peak_phi_deg'))}",
        "Directivity (dBi)": number(figure("peak_directivity_dbi")),
        "Gain (dBi)": _gain(pattern),
        "Efficiency (%)": number(figure("efficiency_percent")),
        "Beamwidth xz, yz, xy (°)": ", ".join(number(figure(f"beamwidth_{plane}_deg")) for plane in PLANES),
        "Polarisation": "linear" if figure("handedness") == "linear" else f"{figure('handedness')}-hand",
        "Axial ratio (dB)": first_page.axial_ratio(pattern),
        "Cross-polar (dB)": first_page.cross_polar(pattern),
    }
