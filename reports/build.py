"""Rebuilds the reference reports in results/, and copies their Markdown and figures here."""

import shutil
import subprocess
import sys
from pathlib import Path

import gallery
import numpy as np

import lsearena
from lsearena._model.scenario_file import as_scenario
from lsearena._report import style
from lsearena._report.figures import Curves
from lsearena._report.tables import Table, number
from lsearena._results.reading import bound_curve, labels, without_trials
from lsearena._results.thresholds import threshold
from lsearena._results.trust import cautions

HERE = Path(__file__).resolve().parent
WORK = HERE.parent / "results" / "reports"
COMMANDS = {
    "quickstart": (["run", "quickstart"], ["report.md", "*.png"]),
    "tightness": (["run", "tightness"], ["report.md", "*.png"]),
    "resolution": (["run", "resolution"], ["report.md", "*.png"]),
    "paper": (["reproduce"], ["README.md", "*.png"]),
    "leaderboard": (
        ["leaderboard"],
        ["leaderboard.md", "leaderboard.csv", "leaderboard.tex", "*.png"],
    ),
}


def from_command(name):
    arguments, kept = COMMANDS[name]
    subprocess.run([sys.executable, "-m", "lsearena", *arguments, "-o", WORK / name], check=True)
    shutil.rmtree(HERE / name, ignore_errors=True)
    (HERE / name).mkdir()
    for file in (file for pattern in kept for file in (WORK / name).glob(pattern)):
        shutil.copy(file, HERE / name / ("README.md" if file.suffix == ".md" else file.name))


def threshold_report():
    """Plain and importance-sampled trials differ, so only a figure can put them together."""
    scenario = as_scenario("threshold")
    runs = {
        "nls, 1,000 plain trials": lsearena.run(scenario.replace(sampling="plain", trials=1000)),
        f"nls, {scenario.trials:,} importance-sampled trials": lsearena.run(scenario),
    }
    plain, weighted = runs.values()
    both = (
        without_trials(weighted)
        .isel(estimator=[0, 0])
        .copy(deep=True)
        .assign_coords(estimator=list(runs))
    )
    for name, variable in both.data_vars.items():
        if "estimator" in variable.dims and variable.dtype.kind in "fi":
            variable[0] = plain[name].values[0]
    style.save_figure(
        Curves(both).figure("frequency_mse"), HERE / "threshold" / "frequency_mse", ["png"]
    )

    snr, crb = both["snr_db"].values, bound_curve(both, "crb")
    curves = dict(zip(labels(both), both["frequency_mse"].values, strict=True))
    curves |= {
        name: bound_curve(both, name) for name in ("ml_threshold", "zzb_corrected", "zzb_bayes")
    }
    table = Table("", ["curve", "within 3 dB of the CRB from (dB)"])
    table.rows = [
        [name, number(threshold(snr, curve, crb), ".1f")] for name, curve in curves.items()
    ]
    shortfall = (weighted["frequency_mse"].values / plain["frequency_mse"].values)[0]
    worst = int(np.argmax(shortfall))
    mark = cautions(plain).values[0, worst] or "not marked"
    text = f"""\
# The threshold of `nls`

The bundled scenario `threshold`: one tone in one snapshot of 32 samples, drawn per trial from a
support of width π. {both.attrs["snr_definition"]}.

![Frequency MSE against SNR](frequency_mse.png)

{table.markdown()}

At {snr[worst]:g} dB the plain trials understate the MSE by a factor of {shortfall[worst]:.1f}.
Their own report marks that cell: "{mark}". The method is in
[docs/precision.md](../../docs/precision.md).
"""
    (HERE / "threshold" / "README.md").write_text(text, encoding="utf-8")


OTHERS = {"threshold": threshold_report, "gallery": gallery.build}

if __name__ == "__main__":
    for report in sys.argv[1:] or [*COMMANDS, *OTHERS]:
        OTHERS[report]() if report in OTHERS else from_command(report)
