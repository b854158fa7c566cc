"""Sphinx's settings. The whole repository is its source, so that links work as on any Git host."""

import re
from pathlib import Path
from typing import Any

import lsearena

project = "lsearena"
release = lsearena.__version__
copyright = "The lsearena contributors"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/tutorials/*.md", "reports/*/README.md"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
smartquotes = False
highlight_language = "none"
html_theme = "furo"
html_title = f"lsearena {release}"
html_show_sourcelink = html_copy_source = False
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_extra_path = ["site/index.html"]


def add_contents(_: Any, name: str, source: list[str]) -> None:
    """The sidebar follows the headings and links of docs/index.md, which stays plain Markdown."""
    if name != root_doc:
        return
    source[0] += "\n```{toctree}\n:hidden:\nContents <docs/index>\n```\n"
    for section in (Path(__file__).parent / "index.md").read_text("utf-8").split("\n## ")[1:]:
        caption, links = (
            section.partition("\n")[0],
            re.findall(r"(?m)^- \[(.*?)\]\((.*?)\.md\)", section),
        )
        entries = "".join(f"{title} <docs/{page}>\n" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```\n"


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
