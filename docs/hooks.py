"""MkDocs hooks: the command reference comes from the commands, and equations need no script."""

import html
import re
from collections.abc import Iterator
from typing import Any

from latex2mathml.converter import convert
from typer.main import get_command

from poissonlearn.cli.app import app


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub("<!-- commands -->", lambda _: "\n".join(describe_commands()), markdown)


def on_page_content(content: str, **_: Any) -> str:
    def as_mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    pattern = r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(pattern, as_mathml, content, flags=re.DOTALL)


def describe_commands() -> Iterator[str]:
    groups: dict[str, dict[str, str]] = {}
    header = "| Argument or flag | Default | Meaning |\n| --- | --- | --- |"
    for name, command in get_command(app).commands.items():
        yield f"## {name}\n\n{command.help}\n\n{header}"
        shared = {}
        for x in command.params:
            flags = ", ".join(f"`{flag}`" for flag in (*x.opts, *x.secondary_opts))
            line = f"| {flags} | {'' if x.default is None else x.default} | {x.help or ''} |"
            if panel := getattr(x, "rich_help_panel", None):
                groups.setdefault(panel, {})[x.name] = shared[panel] = line
            else:
                yield line
        links = (f"[{x.lower()}](#{x.lower().replace(' ', '-')})" for x in shared)
        yield f"\nIt also has the flags for {', '.join(links)}.\n" if shared else ""
    for panel, lines in groups.items():
        yield "\n".join([f"## {panel}\n", header, *lines.values(), ""])
