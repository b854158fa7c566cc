import io

import numpy as np
import pytest
from helpers import run

import lsearena


@pytest.fixture(scope="module")
def results():
    labels = {"esprit": r"ESPRIT $5 & 50%_\x$", "crb": "CRB"}
    return run(snr_db=[0, 10, 20, 30], error_unit="cycles", labels=labels, bounds=["crb"])


@pytest.mark.parametrize(
    ("scale", "shown", "heading"),
    [
        ("mse", np.asarray, "Frequency MSE ((cycles/sample)²)"),
        ("rmse", np.sqrt, "Frequency RMSE (cycles/sample)"),
        ("inverse_db", lambda x: -10 * np.log10(x), "−Frequency MSE (dB re 1 (cycles/sample)²)"),
        ("db", lambda x: 10 * np.log10(x), "Frequency MSE (dB re 1 (cycles/sample)²)"),
    ],
)
def test_a_scale_applies_to_curves_bounds_and_label(results, scale, shown, heading):
    axes = lsearena.plot(results, scale=scale, cautions=False).axes[0]
    assert axes.get_ylabel() == heading
    for line, name in zip(axes.lines, ("frequency_bound", "frequency_mse"), strict=True):
        np.testing.assert_allclose(line.get_ydata(), shown(results[name].values[0]))


@pytest.mark.parametrize(("size", "width"), [("column", 3.5), ("page", 7.16)])
def test_a_papers_figure_has_its_width_labels_and_embedded_fonts(results, size, width):
    figure, pdf = lsearena.plot(results, size=size, cautions=False), io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert figure.get_figwidth() == width
    assert b"FontFile2" in pdf.getvalue()
    assert b"Type3" not in pdf.getvalue()
    assert [t.get_text() for t in figure.legends[0].get_texts()] == [r"ESPRIT $5 & 50%_\x$", "CRB"]


@pytest.mark.parametrize(
    ("values", "scale"), [([2, 12, 22, 32], "linear"), ([1, 4, 16, 64], "log")]
)
def test_an_axis_is_logarithmic_only_for_geometric_points(values, scale):
    assert lsearena.plot(run(snapshots=values, snr_db=[10], trials=4)).axes[0].get_xscale() == scale


def test_many_estimators_are_split_and_a_single_point_is_drawn_in_rows():
    many = run(*(f"esprit(window={w})" for w in range(4, 13)), snr_db=[0, 10, 20, 30], trials=4)
    panels = lsearena.plot(many).axes
    assert [len(axes.get_legend().get_texts()) for axes in panels] == [5, 4]
    (axes,) = lsearena.plot(many.sel(snr_db=[10])).axes
    assert [t.get_text() for t in axes.get_yticklabels()] == many["estimator"].values.tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"variable": "frequency_rmse"}, "frequency_mse"), ({"scale": "log"}, "mse, rmse, db")],
)
def test_a_bad_choice_names_the_good_ones(results, keys, message):
    with pytest.raises(lsearena.InputError, match=message):
        lsearena.plot(results, **keys)


def test_the_relative_gap_to_a_bound_as_an_image():
    results = run("esprit", snapshots=[8, 4, 6], snr_db=[0, 10, 20, 30], relative_to="crb")
    axes = lsearena.plot(results, "relative_gap", y_axis="snapshots").axes[0]
    ordered = results.sortby("snapshots")
    mse, crb = ordered["frequency_mse"].values[0], ordered["frequency_bound"].values[0]
    np.testing.assert_allclose(axes.collections[0].get_array(), np.abs(mse - crb) / mse)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "Snapshots T")
    with pytest.raises(lsearena.InputError, match="y_axis can be snapshots"):
        lsearena.plot(results, y_axis="tones")


def test_a_count_can_be_drawn(results):
    (line,) = lsearena.plot(results, "trials", cautions=False).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), results["trials"].values[0])
