"""What `verify` returns."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The result of one of `verify`'s checks. `str` gives its line of the command's output.

    Attributes:
        level: "ok", "warning" or "FAILED".
        text: what was found, and how to fix it.
    """

    level: Literal["ok", "warning", "FAILED"]
    text: str

    def __str__(self) -> str:
        return f"{self.level:<9}{self.text}"


class Findings(list[Finding]):
    """A list of each `Finding` of `verify`.

    It is true if it `passed`, and `str` gives the command's output.
    """

    @property
    def passed(self) -> bool:
        """Whether no check failed. Warnings do not count."""
        return all(finding.level != "FAILED" for finding in self)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join(map(str, self))
