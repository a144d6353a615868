import numpy as np
import pytest
import skrf

from correction import InputError, load_scan
from correction.formats.describe import describe_file

ROWS = "1.5 0.1 0 0.2 0.3 0.4 0.5 0.6 0\n2.5 0.1 0 0.7 0.8 0.9 0.1 0.6 0\n"
PLAIN = "# GHz S RI R 50\n" + ROWS
VERSION_2 = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n{}[Network Data]\n" + ROWS


def load(tmp_path, content, name="sweep.s2p", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scan(tmp_path / name, angles_deg=[0], **options)


@pytest.mark.parametrize("name", ["sweep.s2p", "sweep.txt"])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16-be"),
        ("! mesuré à 23 °C\n" + PLAIN).encode("latin-1"),
        "  \t" + PLAIN.lower().replace("\n", "\r"),
        PLAIN.replace(".", ","),
        "! Port Impedance 0 0 0 0\n! Gamma 0 0\n! # MHz S DB\n" + PLAIN,
        PLAIN + "! noise\n1.5 1 0.5 10 0.2\n2.5 1 0.5 10 0.2\n",
        VERSION_2.format("[Number of Frequencies] 2\n[Reference]\n50\n75\n") + "[End]\n",
    ],
)
def test_variants_load_as_the_plain_file_does(tmp_path, content, name):
    """scikit-rf/scikit-rf#280, #586, #1339, #128 and #394."""
    scan = load(tmp_path, content, name)
    assert (scan.frequency_hz.tolist(), scan.s21.tolist()) == ([1.5e9, 2.5e9], [[0.2 + 0.3j, 0.7 + 0.8j]])
    assert describe_file(tmp_path / name)["reference_ohm"][0] == 50


@pytest.mark.parametrize(("ports", "form"), [(2, "ri"), (2, "ma"), (3, "db"), (4, "ri"), (5, "ma")])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_what_scikit_rf_writes_is_read_alike(tmp_path, ports, form, version):
    s = np.random.default_rng(ports).normal(size=(4, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency(1, 4, 4, "MHz"), s=s, name="n")
    text = network.write_touchstone(return_string=True, form=form, version=version)
    np.testing.assert_allclose(load(tmp_path, text).s21[0], s[:, 1, 0])
    np.testing.assert_allclose(load(tmp_path, text, parameter="s12").s21[0], s[:, 0, 1])


def test_the_order_keyword_is_obeyed(tmp_path):
    assert load(tmp_path, VERSION_2.format("").replace("21_12", "12_21")).s21[0, 0] == 0.4 + 0.5j


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS, "line 1 has numbers but no units"),
        (PLAIN.replace("S RI", "Z RI"), "Z-parameters"),
        (PLAIN.replace("0.7", "O.7"), "line 3 needs a number"),
        (PLAIN.replace("0.7", "nan"), "line 3 holds NaN"),
        (PLAIN + "3.5 1 0 1 0 1 0\n4.5 1 0 1 0 1 0 1 0\n", "line 4 has 7 numbers"),
        (PLAIN + ROWS, "line 4: the frequency repeats"),
        (PLAIN + "# MHz S RI\n", "line 4 is a second"),
        (VERSION_2.format("[Number of Frequencies] 3\n"), "2 of 3 frequencies"),
        ("# GHz S RI R 50\n1.5 0.1 0 0 0 0 0 0.6 0\n2.5 0.2 0 0 0 0 0 0.6 0\n", "placeholder.*measure it again"),
    ],
)
def test_a_file_that_cannot_serve_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"sweep.s2p: .*{message}"):
        load(tmp_path, content)
