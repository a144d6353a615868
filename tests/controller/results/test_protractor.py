import re

import pytest

from controller.errors import Refusal
from controller.results.protractor import draw_protractor, write_protractor


@pytest.mark.parametrize(("paper", "size_pt"), [("a4", (595.3, 841.9)), ("letter", (612, 792))])
def test_the_disc_is_true_to_scale_and_runs_anticlockwise(paper, size_pt, tmp_path):
    write_protractor(path := tmp_path / "disc.pdf", paper)
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", path.read_bytes())
    assert tuple(map(float, box.groups())) == pytest.approx(size_pt, abs=0.1)
    figure = draw_protractor(paper)
    (axes,) = figure.axes
    centre, corner = axes.transData.transform([(0, 0), (90, 90)]) / figure.dpi * 25.4
    assert corner - centre == pytest.approx((90, 90))
    labels = {text.get_text(): text.get_position() for text in axes.texts}
    assert labels["0"] == pytest.approx((0, 77))
    assert labels["90"] == pytest.approx((-77, 0))


def test_an_unknown_paper_or_format_is_refused(tmp_path):
    with pytest.raises(Refusal, match="a4 or letter"):
        write_protractor(tmp_path / "disc.pdf", "a3")
    with pytest.raises(Refusal, match="svg"):
        write_protractor(tmp_path / "disc.txt", "a4")
