"""The front end's files, put together for the server, the notebook and the report.

The sources in ``static/`` are ES modules. A widget and a report must each be a single text, so
`script` joins them as they are needed, and there is no build step.
"""

import base64
import hashlib
import posixpath
import re
from functools import cache
from importlib import resources

_STYLES = ("base", "parts", "grid", "layout")  # later ones overrule earlier ones
# The only forms of import and export that the modules may use.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "(\.[^"]*)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async function|function|class|const) (\w+))", re.MULTILINE)


def static_file(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")


def style() -> str:
    return "\n".join(static_file(f"styles/{name}.css") for name in _STYLES)


@cache
def script(entry: str) -> str:
    """One module that holds ``entry`` and all that it imports, each in a scope of its own."""
    scopes: dict[str, str] = {}  # by path; each comes after those that it imports

    def linked(path: str) -> str:
        def lookup(match: re.Match[str]) -> str:
            other = posixpath.normpath(posixpath.join(posixpath.dirname(path), match[2]))
            if other not in scopes:
                source = linked(other)
                body, names = _EXPORT.sub("", source), ", ".join(_EXPORT.findall(source))
                scopes[other] = (
                    f'modules["{other}"] = (() => {{\n{body}return {{ {names} }};\n}})();\n'
                )
            return f'const {match[1]} = modules["{other}"];'

        return _IMPORT.sub(lookup, static_file(path))

    main = linked(entry)
    return "\n".join(["const modules = {};", *scopes.values(), main])


def report_page(data: str) -> str:
    """The static report around its data, which is JSON. It may run nothing but its own script."""
    css, code = style(), script("report.js")
    policy = f"default-src 'none'; img-src data:; style-src {_hash(css)}; script-src {_hash(code)}"
    return static_file("report.html").format(
        policy=policy,
        style=css,
        data=data.replace("<", r"\u003c"),  # so that no cell can close the element
        script=code,
    )


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
