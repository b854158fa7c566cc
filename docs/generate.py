"""Writes the reference pages from the code, and the guide's table from the leaderboard."""

import ast
import inspect
import itertools
import json
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import typer

import lsearena
import lsearena.numerics
import lsearena.testing
from lsearena._cli import build_app
from lsearena._model.keys import ScenarioKeys, Sweepable
from lsearena._plugins.registry import Hooks

DOCS = Path(__file__).resolve().parent
NOTICE = "<!-- Written by docs/generate.py from the code. Run `make docs` to update it. -->"


def table(columns: list[str], rows: list[list[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    escaped = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def key_page() -> Iterator[str]:
    yield "# Scenario keys"
    yield (
        "These are the keys of a [scenario](scenarios.md) file, and the arguments of "
        "`lsearena.Scenario`. A list or a range for a key marked ↔ sweeps it."
    )
    source = inspect.getsource(ScenarioKeys)
    lines, body = source.splitlines(), ast.parse(source).body[0].body
    groups: dict[str, list[list[str]]] = {}
    for statement, following in itertools.pairwise(body):
        if isinstance(statement, ast.AnnAssign):
            if (above := lines[statement.lineno - 2].strip()).startswith("# "):
                rows = groups.setdefault(above[2:], [])
            rows.append(_key_row(statement.target.id, one_line(following.value.value)))
    for title, rows in groups.items():
        yield f"## {title}"
        yield table(["Key", "Default", "Meaning"], rows)


def _key_row(name: str, meaning: str) -> list[str]:
    field = lsearena.Scenario.model_fields[name]
    is_swept = any(isinstance(each, Sweepable) for each in field.metadata)
    default = (
        "" if field.is_required() or field.default is None else f"`{json.dumps(field.default)}`"
    )
    words = [f'`"{word}"`' for word in _words(field.annotation)]
    if len(words) > 1:
        meaning += f" It is {', '.join(words[:-1])} or {words[-1]}."
    return [f"`{name}`" + " ↔" * is_swept, default, meaning]


def _words(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for inner in typing.get_args(annotation) for word in _words(inner)]


def command_page() -> Iterator[str]:
    root: Any = typer.main.get_command(build_app())
    yield "# Commands"
    yield inspect.cleandoc(root.help)
    for name, command in root.commands.items():
        if not command.callback.__module__.startswith(("lsearena.", "lsearena_paper.")):
            continue
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        arguments = [_usage(each) for each in shown if each.param_type_name == "argument"]
        yield f"## lsearena {name}"
        yield f"```sh\n{' '.join(['lsearena', name, *arguments, '[OPTIONS]'])}\n```"
        yield prose(command.help)
        yield table(["Argument", "Meaning"], [[f"`{_usage(p)}`", _help(p)] for p in shown])


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name.upper()).strip("[].") + "..." * (
            parameter.nargs < 0
        )
        return name if parameter.required else f"[{name}]"
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or parameter.name.upper()}"


def _help(parameter: Any) -> str:
    has_default = (
        isinstance(parameter.default, str | int | float) and parameter.default is not False
    )
    return one_line(parameter.help) + f" The default is `{parameter.default}`." * has_default


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield (
        "These are the public names, which later releases keep. Modules that start with an "
        "underscore are private."
    )
    for module in (lsearena, lsearena.testing, lsearena.numerics):
        yield f"## The module {module.__name__}"
        yield prose(module.__doc__)
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(value := getattr(module, name)):
                yield from _entry(f"{module.__name__}.{name}", value)
    yield "## Hooks"
    yield "A [package](plugins.md#a-package) defines these, each marked with `@lsearena.hookimpl`."
    hooks = [
        [f"`{name}()`", one_line(f.__doc__)] for name, f in vars(Hooks).items() if name[0] != "_"
    ]
    yield table(["Hook", "What it does"], hooks)


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if value is lsearena.hookimpl:
        yield "Marks a function as one of the [hooks](#hooks). It is pluggy's `HookimplMarker`."
        return
    if value is lsearena.Scenario:
        yield "```python\nScenario(**keys)\n```"
    elif not inspect.isclass(value) or value in (
        lsearena.Estimate,
        lsearena.Spectrum,
        lsearena.Parameter,
    ):
        yield f"```python\n{_signature(name.rpartition('.')[2], value)}\n```"
    yield prose(inspect.getdoc(value))
    members = [
        f"- `{_signature(own, member, width=200) if inspect.isfunction(member) else own}`: "
        + _escaped(one_line(inspect.getdoc(member)))
        for own, member in (vars(value).items() if inspect.isclass(value) else ())
        if own[0] != "_"
        and hasattr(member, "__get__")
        and not hasattr(member, "_autogenerated_signature")  # the `set` that Matplotlib adds
        and (member.__doc__ or "Alias").split()[0] != "Alias"
    ]
    yield from ["\n".join(members)] * bool(members)


def _signature(name: str, function: Any, width: int = 88) -> str:
    """Without annotations, as the text gives the shapes and kinds."""
    signature = inspect.signature(function)
    plain = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = name + str(signature.replace(parameters=plain, return_annotation=signature.empty))
    return textwrap.fill(text, width, subsequent_indent="    ", break_on_hyphens=False)


def _escaped(text: str) -> str:
    """Formulas hold characters that Markdown would take for its own."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [re.sub(r"([*<]|(?<!\w)_|_(?!\w))", r"\\\1", piece) for piece in pieces[::2]]
    return re.sub(r"docs/(\w+\.md)", r"[\1](\1)", "".join(pieces))


def prose(docstring: str | None) -> str:
    """A docstring as Markdown: its sections as lists, and its examples as code."""
    blocks = []
    for block in inspect.cleandoc(docstring or "").split("\n\n"):
        heading, _, rest = block.partition("\n")
        if block.startswith((">>>", "    ")):
            blocks.append(
                f"```{'pycon' if block[0] == '>' else 'text'}\n{textwrap.dedent(block)}\n```"
            )
        elif heading in ("Args:", "Attributes:", "Raises:"):
            items = (
                one_line(item).partition(": ")
                for item in re.split(r"\n(?=\S)", textwrap.dedent(rest))
            )
            blocks.append("**Arguments**" if heading == "Args:" else f"**{heading[:-1]}**")
            blocks.append("\n".join(f"- `{names}`: {_escaped(text)}" for names, _, text in items))
        else:
            blocks.append(
                _escaped(one_line(block).replace("Returns: ", "**Returns:** ")).replace(
                    r"\*\*", "**"
                )
            )
    return "\n\n".join(blocks)


def winners() -> str:
    board = pd.read_csv(DOCS.parent / "reports" / "leaderboard" / "leaderboard.csv")
    board = board[board["rank"].notna() & ~board["track"].str.startswith("overall")]

    def best(entries: pd.DataFrame) -> str:
        first = entries.sort_values("score_db").head(1)
        return "".join(f"`{row.estimator}` ({row.score_db:.1f} dB)" for row in first.itertuples())

    rows = [
        [
            str(track),
            best(entries),
            ", ".join(
                f"`{name}`"
                for name in entries.sort_values("score_db").query("rank == 1")["estimator"][1:]
            ),
            best(entries[entries["seconds"] <= entries["seconds"].median()]),
        ]
        for track, entries in board.groupby("track", sort=False)
    ]
    return table(["Track", "Best score", "Tied with it", "Best of the quicker half"], rows)


def pages() -> dict[Path, str]:
    written = {"keys": key_page, "commands": command_page, "api": api_page}
    texts = {
        DOCS / f"{name}.md": "\n\n".join([NOTICE, *filter(None, page())]) + "\n"
        for name, page in written.items()
    }
    guide = DOCS / "choosing.md"
    texts[guide] = re.sub(
        r"(?m)^\| Track \|.*(\n\|.*)*", lambda _: winners(), guide.read_text("utf-8")
    )
    return texts


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
