"""Runs the gallery's scenarios, and writes reports/gallery/ from them."""

import itertools
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import lsearena
from lsearena._report.tables import Table

HERE = Path(__file__).resolve().parent
SCENARIOS = HERE.parent / "scenarios" / "gallery"
WORK = HERE.parent / "results" / "gallery"

# The variables that each source draws, with the part of the results to draw them from.
FIGURES = {
    "mvalse": {"nmse": {}, "seconds": {}},
    "atomic_norm": {"relative_error": {}, "m1": {}, "m2": {}, "m3": {}},
    "missing_samples": {"recovered": {}},
    "nomp_snr": {
        name: {}
        for name in ("false_tones", "success_rate", "order_accuracy", "mse_given_order", "nmse")
    },
    "nomp_compressive": {"success_rate": {}, "false_alarm_rate": {}, "too_many": {}},
    "deepfreq": {
        "false_negative_rate": {"known_order": ["true"]},
        "miscounted": {"known_order": ["false"]},
        "chamfer": {"known_order": ["false"]},
    },
    "cresfreq": {"frequency_mse": {}},
    "subspacenet": {"rmspe": {}},
    "doatools_crb": {"frequency_mse": {}},
    "doatools_resolution": {"resolution_probability": {}},
    "coarray": {"relative_gap": {}, "frequency_mse": {"snapshots": [62, 1000]}},
    "zzb_doa": {"frequency_mse": {}},
    "three_point": {"frequency_mse": {}, "bias": {}},
    "real_sinusoid": {"frequency_mse": {}},
    "voigt": {"tone_beta_mse": {}, "tone_gamma_mse": {}},
    "quantised": {"nmse_db": {}},
    "resfreq_2d": {"false_negative_rate(bins=0.1666667, pooled=true)": {}},
    "pitch_ar": {"gross_errors": {}, "fine_mse": {}},
}
IMAGES = {("coarray", "relative_gap"): "snapshots"}  # with their y axes


def header(name):
    """The title, and the paragraphs of the comment that opens a scenario."""
    lines = (SCENARIOS / f"{name}.toml").read_text("utf-8").splitlines()
    title, *rest = (line[2:] for line in itertools.takewhile(lambda x: x.startswith("#"), lines))
    return title, "\n".join(rest).replace("\nDifferences:", "\n\nDifferences:")


def figure_file(name, variable):
    return f"{name}_{variable.partition('(')[0]}.png"


def run(name):
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsearena.RunWarning)  # the results hold them as well
        results = lsearena.run(name)
    lsearena.save(results, WORK / f"{name}.nc")
    print(f"{name}: {time.perf_counter() - started:.0f} s", flush=True)


def draw(name):
    results = lsearena.load(WORK / f"{name}.nc")
    for variable, part in FIGURES[name].items():
        figure = lsearena.plot(results.sel(part), variable, y_axis=IMAGES.get((name, variable)))
        figure.savefig(HERE / "gallery" / figure_file(name, variable), dpi=150)


def measured(name, variable, label, *, root=False, **point):
    """One number of a scenario's results, with its standard error if it has one."""
    results = lsearena.load(WORK / f"{name}.nc")
    axis = "bound" if "bound" in results[variable].dims else "estimator"
    cell = results.sel({axis: label}).sel(point, method="nearest")
    cell = cell.sel(known_order="true") if "known_order" in cell.dims else cell
    value = cell[variable].item()
    error = cell[f"{variable}_se"].item() if axis == "estimator" else 0.0
    if root:
        value, error = np.sqrt(value), error / (2 * np.sqrt(value))
    return f"{value:.3g}" + (f" ± {error:.1g}" if error else "")


def comparison():
    table = Table("", ["scenario", "figure", "reference", "here"])

    def row(name, what, reference, *arguments, **point):
        table.rows.append([name, what, reference, measured(name, *arguments, **point)])

    row("nomp_snr", "CRB at 12 dB (rad²)", "5.78e-06", "frequency_bound", "crb", snr_db=12)
    missed = "false_negative_rate", "periodogram"
    row("deepfreq", "tones that the periodogram misses at 30 dB", "0.15", *missed, snr_db=30)
    crb = "frequency_bound", "crb"
    row("cresfreq", "root CRB at 0 dB (cycles)", "0.000762", *crb, root=True, snr_db=0)
    for method, logged in (("root_music", "0.369"), ("esprit", "0.360"), ("music", "0.368")):
        label = f"{method}(window=8, forward_backward=false)"
        row("subspacenet", f"RMSPE of {method} (rad)", logged, "rmspe", label)
    rooted = "frequency_mse", "root_music(window=12, forward_backward=false)"
    row("doatools_crb", "MSE of root-MUSIC at 10 dB (rad²)", "4.85e-07", *rooted, snr_db=10)
    for label, title, apart, share in (
        ("root_music(window=10, forward_backward=false)", "root-MUSIC", 3.19, "0.77"),
        ("mvdr(reach_deg=30)", "MVDR", 7.38, "0.73"),
    ):
        what = f"trials that {title} resolves at {apart}°"
        row("doatools_resolution", what, share, "resolution_probability", label, separation=apart)
    port = "bound_mean_root", "zzb_stochastic(tail=port, separated=false)"
    for snr, degrees in ((-40, "16.8"), (-20, "7.80"), (0, "0.109")):
        row("zzb_doa", f"the port's ZZB at {snr} dB (deg)", degrees, *port, snr_db=snr)
    row(
        "zzb_doa",
        "APB (deg)",
        "16.9",
        "bound_mean_root",
        "apb_stochastic(separated=false)",
        snr_db=0,
    )
    for place, bins in ((9, "0.045"), (9.25, "0.051"), (9.5, "0.068")):
        what, point = f"Jacobsen's RMSE at bin {place} and 3 dB (bins)", {"frequency": place}
        row("three_point", what, bins, "frequency_mse", "jacobsen", root=True, snr_db=3, **point)
    return table.markdown()


def page():
    parts = [
        "# The gallery",
        "Each section is a published experiment as a bundled scenario. `lsearena run NAME "
        "--estimator my_file.py:f`\nruns it with your method added, and its file in "
        "`scenarios/gallery` is a start for your own.",
        "## Against the sources",
        "A reference is the source's own figure, its formula, or a plain NumPy loop over its law. "
        "Our figures\nare given with one standard error, and a simulated reference has a Monte "
        "Carlo error of its own.",
        comparison(),
    ]
    for name, variables in FIGURES.items():
        title, text = header(name)
        images = "\n".join(f"![{v.partition('(')[0]}]({figure_file(name, v)})" for v in variables)
        parts += [f"## `{name}`: {title}", text, images]
    (HERE / "gallery" / "README.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def build(names=()):
    for folder in (WORK, HERE / "gallery"):
        folder.mkdir(parents=True, exist_ok=True)
    for name in names or FIGURES:
        run(name)
        draw(name)
    page()


if __name__ == "__main__":
    build(sys.argv[1:])
