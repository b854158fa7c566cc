"""Writing the reproduction."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import lsearena

from .claims import Claim, measure_claims
from .experiments import GLRT_TRIALS, Experiments
from .figures import all_figures

_PNG_DPI = 130
_TRUETYPE = 42  # the kind of PDF font that publishers accept
_INTRODUCTION = f"""\
# The paper, reproduced

The eight figures of Xiao and Slock, "Performance Benchmarks for Line Spectral Estimation: Ordered
Ziv–Zakai Characterization and Plug-In Amplitude Error Analysis", made by `lsearena reproduce`
from the bundled scenarios `paper_frequency`, `paper_snapshots` and `paper_tones`.

Where the paper is silent, the choices are ours:

- {{snr_definition}}.
- The K sweep has M = T = 20.
- The GLRT figures use {GLRT_TRIALS:,} trials, and also show the exact kernel.
- The tolerance in each claim below.

The paper fixes the frequencies, while its prior term averages over them. So the Ziv–Zakai curves
and `apb` are marked as outside their assumptions. The K sweep has ten draws with no minimum
separation, so the closest pair decides each curve, and another seed can change their order.
"""


def write_report(experiments: Experiments, folder: Path) -> list[Claim]:
    """Write README.md, the figures and the results. Returns the claims."""
    claims = measure_claims(experiments)
    blocks = [
        _INTRODUCTION.format(snr_definition=experiments.tones.attrs["snr_definition"]).rstrip(),
        "## Claims",
        _table(claims),
        "## Figures",
    ]
    for number, (name, caption, figure) in enumerate(all_figures(experiments), 1):
        stem = f"{number}_{name}"
        _save(figure, folder / stem)
        blocks += [f"**Figure {number}.** {caption}.", f"![{caption}]({stem}.png)"]
    lsearena.save(experiments.frequency, folder / "paper_frequency.nc")
    lsearena.save(experiments.snapshots, folder / "paper_snapshots.nc")
    lsearena.save(experiments.tones, folder / "paper_tones.nc")
    (folder / "README.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    return claims


def _table(claims: list[Claim]) -> str:
    lines = ["| Claim | Measured | Holds |", "|---|---|---|"]
    for claim in claims:
        verdict = "yes" if claim.holds else "**no**"
        lines.append(f"| {claim.text} | {claim.measured} | {verdict} |")
    return "\n".join(lines)


def _save(figure: Figure, stem: Path) -> None:
    figure.savefig(stem.with_suffix(".png"), dpi=_PNG_DPI)
    figure.set_layout_engine("none")  # the PDF keeps the layout of the PNG
    # Without a date, the same figure gives the same file.
    with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE}):
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
