"""What went wrong in a run, for its warnings."""

_LONGEST_QUOTE = 300  # characters


class Problems:
    """Messages in the order in which they arose. Only the first on each subject is kept."""

    def __init__(self) -> None:
        self._by_subject: dict[tuple[str, str], str] = {}

    def add(self, kind: str, label: str, message: str) -> None:
        self._by_subject.setdefault((kind, label), message)

    @property
    def messages(self) -> list[str]:
        return list(self._by_subject.values())


def last_line(traceback: str) -> str:
    """The line that names the exception, to quote in a sentence."""
    return traceback.strip().rpartition("\n")[2][:_LONGEST_QUOTE].removesuffix(".")
