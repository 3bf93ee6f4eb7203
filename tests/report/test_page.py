from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import isometry as iso
from isometry.report._axes import literal

HOSTILE = ["<script>alert(1)</script>", r"$\x$ & <b>"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_text_as_text(cli, tmp_path):
    iso.io.write("<i>.csv", np.eye(2, 5), ids=HOSTILE)
    outcome = cli("reduce", "<i>.csv", "--report", "out.html")
    page = Page(tmp_path / "out.html")
    assert outcome.status == 0
    assert not page.tags & {"script", "b", "i", "link"}
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"]
    for text in [
        *HOSTILE,
        outcome.out.splitlines()[0],
        "isometry reduce '<i>.csv' --report out.html",
    ]:
        assert text in page.text


@pytest.mark.parametrize("text", [*HOSTILE, "_hidden", "$x$"])
def test_names_reach_a_legend_unparsed(text):
    ax = Figure().subplots()
    ax.plot([0, 1], label=literal(text))
    (shown,) = ax.legend().get_texts()
    ax.figure.draw_without_rendering()
    assert shown.get_text().replace(r"\$", "$").strip() == text


def test_the_histogram_shows_every_pair_against_the_band(rng):
    X = rng.normal(size=(40, 300))
    certificates = {
        k: iso.certify(X, iso.maps.Hadamard((k, 300)).project(X), eps=0.3) for k in (200, 100)
    }
    band, bars = iso.report.plot_distortion(certificates[100], ax=Figure().subplots()).patches
    assert (band.get_x(), band.get_width()) == pytest.approx((0.7, 0.6))
    assert bars.get_data().values.sum() == 40 * 39 / 2
    (curve,) = iso.report.plot_distortion_by_dimension(certificates, ax=Figure().subplots()).lines
    assert curve.get_xydata().tolist() == [[k, certificates[k].distortion] for k in (100, 200)]
