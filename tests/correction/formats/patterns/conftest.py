"""One made-up antenna, written in every format."""

from types import SimpleNamespace

import numpy as np
import pytest

THETAS, PHIS = range(0, 181, 30), range(0, 361, 45)
FREQUENCIES_HZ = (2.45e9, 5.8e9)


def field(theta_deg, phi_deg, frequency_hz):
    """Mostly along x, and lopsided in both angles, so that a swapped or mirrored axis shows."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    along = 3 + np.cos(theta) + np.sin(theta) * (0.9 * np.cos(phi) + 0.4 * np.sin(phi)) * frequency_hz / 5.8e9
    x, y = along * np.exp(0.3j), 0.5 * np.exp(-0.9j)
    return x * np.cos(phi) + y * np.sin(phi), -x * np.sin(phi) + y * np.cos(phi)


def db(*fields):
    """The gain, when 1 V is -3 dBi."""
    return 10 * np.log10(sum(np.abs(each) ** 2 for each in fields)) - 3


def deg(value):
    return np.angle(value, deg=True)


def samples(frequency_hz, theta_fastest=True):
    pairs = [(t, p) for p in PHIS for t in THETAS] if theta_fastest else [(t, p) for t in THETAS for p in PHIS]
    return [(t, p, *field(t, p, frequency_hz)) for t, p in pairs]


def parts(a, b):
    return f"{a.real:.6e} {a.imag:.6e} {b.real:.6e} {b.imag:.6e}"


def cst():
    yield (
        "Theta [deg.]  Phi   [deg.]  Abs(Gain)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]"
    )
    yield "-" * 100
    for t, p, a, b in samples(2.45e9):
        yield f"{t:8.3f} {p:8.3f} {db(a, b):.5e} {db(a):.5e} {deg(a) % 360:.3f} {db(b):.5e} {deg(b) % 360:.3f} 4.0e+01"


def ffs():
    yield from ("// CST Farfield Source File", "// Version:", "3.0", "// Data Type", "Farfield", "// #Frequencies", "2")
    yield from ("// Position", "0 0 0", "// Radiated/Accepted/Stimulated Power , Frequency")
    for frequency_hz in FREQUENCIES_HZ:
        yield from (f"{10**0.3 / 59.9585:.6e}", "0.4", "0.5", f"{frequency_hz:e}", "")
    for frequency_hz in FREQUENCIES_HZ:
        yield from ("// >> Total #phi samples, total #theta samples", "9 7", "// >> Phi, Theta, Re(E_Theta), ...")
        yield from (f"{p:.3f} {t:.3f} {parts(a, b)}" for t, p, a, b in samples(frequency_hz))


def ffd():
    yield from ("0 180 7", "0 360 9", "Frequencies 2")
    for frequency_hz in FREQUENCIES_HZ:
        yield f"Frequency {frequency_hz:e}"
        yield from (parts(a, b) for _, _, a, b in samples(frequency_hz, theta_fastest=False))


def ffe():
    yield from ("##File Type: Far field", "##File Format: 8", "** a comment")
    for frequency_hz in FREQUENCIES_HZ:
        yield from ("#Request Name: FarField1", f"#Frequency: {frequency_hz:E}", "#Coordinate System: Spherical")
        yield from ("#No. of Theta Samples: 7", "#No. of Phi Samples: 9", "#Result Type: Gain")
        yield '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Theta)" "Gain(Phi)" "Gain(Total)"'
        for t, p, a, b in samples(frequency_hz):
            yield f"{t:E} {p:E} {parts(a, b)} {db(a):E} {db(b):E} {db(a, b):E}"


def nec():
    yield from ("NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)", "***** DATA CARD NO.  3   RP   0    7    9  1000 0.0")
    for frequency_hz in FREQUENCIES_HZ:
        yield from (f"FREQUENCY= {frequency_hz / 1e6:.4E} MHZ", "- - - RADIATION PATTERNS - - -", "")
        yield from ("- - ANGLES - -   - POWER GAINS -", "THETA PHI VERT. HOR. TOTAL AXIAL TILT SENSE MAGNITUDE PHASE")
        for t, p, a, b in samples(frequency_hz):
            gains = f"{db(a):.2f} {db(b):.2f} {db(a, b):.2f} 0.10000 0.00 {'RIGHT' if t else ''}"
            yield f"{t:.2f} {p:.2f} {gains} {abs(a):.5E} {deg(a):.2f} {abs(b):.5E} {deg(b):.2f}"
    yield "***** DATA CARD NO.  4   EN   0    0    0     0 0.0 0.0 0.0 0.0 0.0 0.0"


def hfss_long():
    yield '"Freq [GHz]","Phi [rad]","Theta [rad]","rETheta [mV]","rEPhi [mV]","dB(GainTotal) []"'
    for frequency_hz in FREQUENCIES_HZ:
        for t, p, a, b in samples(frequency_hz):
            cells = f"{abs(a) * 1e3:.4f} {deg(a):.4f}deg,{abs(b) * 1e3:.4f} {np.angle(b):.6f}rad"
            yield f"{frequency_hz / 1e9},{np.radians(p):.12f},{np.radians(t):.12f},{cells},{db(a, b):.5f}"


def hfss_wide():
    columns = [(f, p) for f in FREQUENCIES_HZ for p in PHIS]
    yield '"Theta [deg]",' + ",".join(f"\"GainTotal [] - Freq='{f / 1e9}GHz' Phi='{p}deg'\"" for f, p in columns)
    for t in THETAS:
        yield f"{t}," + ",".join(f"{10 ** (db(*field(t, p, f)) / 10):.6f}" for f, p in columns)


def msi():
    levels = {p: db(*field(90, p, 2.45e9)) for p in range(0, 360, 15)}
    peak = max(levels.values())
    yield from ("NAME Test", "FREQUENCY 2450", f"GAIN {peak - 2.15:.3f} dBd", "COMMENT gain 3, HORIZONTAL 360")
    yield "HORIZONTAL 24"
    yield from (f"{p} {peak - level:.3f}" for p, level in levels.items())


def plain():
    yield from ("# method: auto, gated", "# version: 1", "frequency_hz,angle_deg,level_db,low_db,raw_db,gain_dbi,note")
    for frequency_hz in FREQUENCIES_HZ:
        for p in PHIS:
            level = db(*field(90, p, frequency_hz))
            yield f"{frequency_hz:.0f},{p},{level - 12:.4f},,-1.5,{level:.4f},"


WRITERS = (cst, ffs, ffd, ffe, nec, hfss_long, hfss_wide, msi, plain)


@pytest.fixture(scope="session")
def antenna():
    texts = {writer.__name__: "\n".join(writer()) + "\n" for writer in WRITERS}
    return SimpleNamespace(field=field, db=db, texts=texts)


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Save under a name that gives no format away."""
    path = tmp_path_factory.mktemp("patterns") / "pattern.dat"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
