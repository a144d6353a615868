"""What a CSV column's title means, be it `level_db`, `Gain (dBi)` or `dB(GainPhi) [] - Freq='1GHz' Phi='90deg'`."""

import re
from dataclasses import dataclass, replace

from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS, split_label
from correction.formats.text import plain, with_point

GAINS = ("realised gain", "gain", "directivity")
_MEANINGS = {
    "frequency": "frequency frequencies freq f frequenz",
    "angle": "angle angles ang winkel position pos rotation turntable",
    "azimuth": "azimuth az azim",
    "elevation": "elevation el elev",
    "cut": "cut plane",
    "polarisation": "polarisation polarization pol polar polarised polarized",
    "theta": "theta θ",
    "phi": "phi φ",
    "total": "total tot",
    "co": "co copol",
    "cross": "cross xpol cx xp",
    "x": "l3x",
    "y": "l3y",
    "rhcp": "rhcp",
    "lhcp": "lhcp",
    "realised": "realized realised",
    "gain": "gain gewinn",
    "directivity": "directivity dir",
    "field": "e efield field",
    "level": "level pegel",
    "pattern": "pattern value response signal rssi",
    "s21": "s21 s12",
    "power": "power",
    "loss": "attenuation loss",
    "magnitude": "magnitude mag abs amplitude amp",
    "relative": "normalized normalised normalize norm relative rel",
    "phase": "phase cang arg",
    "re": "re real",
    "im": "im imag imaginary",
    "db": "db db10 dbm dbv dbuv dbmv dbw",
    "lin": "lin linear",
    "deg": "deg degs degree degrees grad °",
    "rad": "rad radian radians",
    "volt": "v mv uv kv",
    "watt": "w mw",
    "": "in m of axis antenna aut radiation measured meas simulated sim received rx",
    **{unit: unit for unit in ("db20", "dbi", "dbd", "dbic", *FREQUENCY_UNITS)},
}
_WORDS = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_JOINED = re.compile("|".join(sorted((word for word in _WORDS if len(word) > 1 or word in "eθφ"), key=len)[::-1]))
_POLARISATIONS = ("theta", "phi", "co", "cross", "x", "y", "rhcp", "lhcp", "total")
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?"
_SETTING = re.compile(rf"([$a-zθφ]\w*)\s*=\s*(?:'([^']*)'|({_NUMBER}\s*(?:[kmgt]?hz|deg\w*|rad|°)?))")
_FREQUENCY = re.compile(r"(?<![a-z\d.])(\d+(?:[.,p_]\d+)?)[\s_]*([kmgt]?hz)")
_PLANE = re.compile(r"(?<![a-z])(?:(e|h|xy|xz|yz)[\s_-]?plane|(horizontal|vertical))(?![a-z])")
_PAIR = re.compile(r"[(\[](mag[\s,/]+(?:ang|phase)|re(?:al)?[\s,/]+im(?:ag)?)[)\]]\s*$")
_VOLTS = {"mv": 1e-3, "uv": 1e-6, "kv": 1e3}


@dataclass(frozen=True)
class Title:
    label: str
    role: str = ""  # an axis such as "theta", or a part of a level: "magnitude", "phase", "re", "im". "" is unknown.
    unit: str = ""
    family: str = "level"  # or "field", or one of GAINS
    polarisation: str = "total"
    settings: tuple[tuple[str, str], ...] = ()  # what holds for the whole column, such as ("phi", "90deg")
    words: frozenset[str] = frozenset()
    volts: float = 1.0
    pair: str = ""  # "polar" or "cartesian", if the title says that each cell holds two numbers

    @property
    def is_level(self) -> bool:
        return self.role in ("magnitude", "phase", "re", "im")


def quantity_of(text: str) -> tuple[float, str] | None:
    """Split `90deg` or `2.4 GHz` into a number and a unit, which may be empty."""
    found = re.fullmatch(rf"({_NUMBER})\s*([a-z°]*)", plain(text).lower())
    number = with_point(found[1]) if found else None
    return (float(number), _WORDS.get(found[2], found[2])) if found and number else None


def settings_of(text: str) -> dict[str, str]:
    """Read `freq='2.4ghz' w='12mm'`."""
    return dict(_without_settings(text)[1])


def polarisation_of(text: str) -> str | None:
    words = _meanings(re.sub(r"x[\s_-]pol", "xpol", text.lower())) or set()
    return next((name for name in _POLARISATIONS if name in words), None)


def title_of(label: str) -> Title:
    """A title with any unknown word, such as `raw_db`, has no role, unless it is plainly a frequency."""
    text, settings = _without_settings(plain(split_label(label).label).lower()[:400])
    if text.strip() == "variation":
        return Title(label, "variation")
    if pair := _PAIR.search(text):
        title = title_of(text[: pair.start()])
        form = "cartesian" if pair[1].startswith("re") else "polar"
        return replace(title, label=label, settings=settings, pair=form if title.role == "magnitude" else "")
    words = _meanings(text)
    if words is None:
        unit = split_label(text).unit
        return Title(label, "frequency" if unit in FREQUENCY_UNITS and "freq" in text else "", unit, settings=settings)
    units = ("db20", "dbi", "dbic", "dbd", "db", *FREQUENCY_UNITS, *ANGLE_UNITS, "volt", "watt", "lin")
    unit = next((unit for unit in units if unit in words), "")
    title = Title(label, unit=unit, settings=settings, words=frozenset(words))
    named = words - {unit}
    if unit in ("", *FREQUENCY_UNITS) and (named == {"frequency"} or (unit and not named)):
        return replace(title, role="frequency")
    if unit in ("", *ANGLE_UNITS) and not settings:
        for axis in ("theta", "phi", "azimuth", "elevation", "angle"):
            if named - {"angle"} == {axis} - {"angle"} and (named or unit):
                return replace(title, role=axis)
    if named in ({"cut"}, {"polarisation"}) and unit in ("", "deg") and not settings:
        return replace(title, role=named.pop())
    if "frequency" in words or not (words or settings):
        return title
    for plane, name in (("azimuth", "horizontal"), ("elevation", "vertical")):
        if plane in words:
            title = replace(title, settings=(*settings, ("cut", name)))
    return _as_level(title, text)


def _as_level(title: Title, text: str) -> Title:
    words, unit = title.words, title.unit
    role = next((part for part in ("phase", "re", "im") if part in words), "magnitude")
    if role == "magnitude" and ("angle" in words or unit in ANGLE_UNITS):
        role = "phase"
    family = "field" if "field" in words else "level"
    from_hfss = "[]" in text.replace(" ", "")
    if words & {"gain", "directivity"} and not unit and from_hfss:
        unit = "lin"
    # A person's "Gain (dB)" is often normalised. HFSS's is dBi.
    absolute = unit in ("dbi", "dbic", "dbd") or (from_hfss and words & {"gain", "directivity"})
    if absolute and "relative" not in words:
        family = "directivity" if "directivity" in words else "realised gain" if "realised" in words else "gain"
    volts = next((scale for name, scale in _VOLTS.items() if re.search(rf"(?<![a-z]){name}\b", text)), 1.0)
    polarisation = next((name for name in _POLARISATIONS if name in words), "total")
    return replace(title, role=role, unit=unit, family=family, polarisation=polarisation, volts=volts)


def _without_settings(text: str) -> tuple[str, tuple[tuple[str, str], ...]]:
    text = re.sub(r"(?<![a-z])x[\s_-]pol", "xpol", text.replace("μ", "u"))
    text = re.sub(r"\(port ?\d+,", "(", text)  # CST names the driven port beside the frequency
    text = re.sub(r"setup\w*\s*:\s*\w+", " ", text)
    text = re.sub(r"_(?=(?:phi|theta|freq|f)\s*=)", " ", text)
    settings = []
    for name, quoted, bare in _SETTING.findall(text):
        settings.append((_WORDS[name] if _WORDS.get(name) in ("frequency", "theta", "phi") else name, quoted or bare))
    text = _SETTING.sub(" ", text)
    settings += [("frequency", re.sub("[p_]", ".", number) + unit) for number, unit in _FREQUENCY.findall(text)]
    settings += [("cut", f"{letters}-plane" if letters else word) for letters, word in _PLANE.findall(text)]
    return _PLANE.sub(" ", _FREQUENCY.sub(" ", text)), tuple(sorted(settings))


def _meanings(text: str) -> set[str] | None:
    """Return what the words mean, joined up or not, or None if one is unknown."""
    meanings: set[str] = set()
    for word in re.findall(r"[^\W_]+|°", text):
        word = re.sub(r"^r(?=e(theta|phi|total|[lr]hcp|l3[xy])$)", "", word)  # HFSS's rE is a field, not a real part
        parts = [word] if word in _WORDS else _JOINED.findall(word)
        if word.isdigit() and meanings:
            continue  # HFSS numbers a second trace of one name
        if "".join(parts) != word:
            return None
        meanings |= {_WORDS[part] for part in parts}
    return meanings - {""}
