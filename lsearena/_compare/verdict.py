"""A check's verdict, and its forms as text, Markdown and JUnit XML."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from .._report.tables import Table, markdown_text, printable
from .changes import Change

# What was compared, as ("estimator" or "bound", label), and how each of them changed.
Changes = dict[tuple[str, str], list[Change]]


@dataclass(frozen=True)
class Verdict:
    """The outcome of `check`. Its `str` is what the command prints, with every change found.

    Attributes:
        notes: remarks that decide nothing, such as what could not be checked.
        updated: whether today's results were written over the baseline.
    """

    _file: Path
    _tolerance: float
    _changes: Changes = field(repr=False)
    notes: list[str]
    updated: bool = False

    @property
    def passed(self) -> bool:
        """Whether nothing changed significantly, other than for the better."""
        return not any(change.fails for found in self._changes.values() for change in found)

    def __str__(self) -> str:
        lines = [f"{outcome:<12}{label}: {text}" for label, outcome, text in _rows(self)]
        lines += [f"note: {note}" for note in self.notes]
        lines.append(_conclusion(self))
        return "\n".join(map(printable, lines))


def _rows(verdict: Verdict) -> list[tuple[str, str, str]]:
    """List the label, the outcome and the text of each change."""
    rows: list[tuple[str, str, str]] = []
    for (_, label), changes in verdict._changes.items():
        rows += [(label, change.verdict, change.text) for change in changes]
        if not changes:
            rows.append((label, "ok", "no significant change"))
    return rows


def _conclusion(verdict: Verdict) -> str:
    if verdict.updated:
        return f"Updated {verdict._file}."
    terms = f"against {verdict._file}, with a tolerance of {100 * verdict._tolerance:g}%"
    if verdict.passed:
        return f"Passed {terms}."
    return f"Failed {terms}. If this is intended, accept it by updating the baseline."


def as_markdown(verdict: Verdict) -> str:
    """Write a verdict for a pull request or a job's summary."""
    table = Table("", ["name", "verdict", "change"], [list(row) for row in _rows(verdict)])
    texts = map(markdown_text, [*verdict.notes, _conclusion(verdict)])
    return "\n\n".join(["## lsearena check", table.markdown(), *texts]) + "\n"


def as_junit(verdict: Verdict) -> str:
    """Write a verdict as a JUnit suite, with a test for each estimator and each bound."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", name="lsearena check", tests=str(len(verdict._changes))
    )
    for (axis, label), changes in verdict._changes.items():
        test = ElementTree.SubElement(
            suite, "testcase", classname=f"lsearena.{axis}", name=printable(label)
        )
        text = "\n".join(printable(f"{change.verdict}: {change.text}") for change in changes)
        failing = [change for change in changes if change.fails]
        if failing and not verdict.updated:
            ElementTree.SubElement(test, "failure", message=printable(failing[0].text)).text = text
        elif changes:
            ElementTree.SubElement(test, "system-out").text = text
    suite.set("failures", str(len(suite.findall("*/failure"))))
    suite.set("errors", "0")
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(printable, verdict.notes))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
