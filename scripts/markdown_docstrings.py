"""For the Python reference: make docstrings Markdown, and show what the client returns."""

import re
from typing import Any

import griffe

_REFERENCE = re.compile(r":(?:class|meth|func|attr|mod):`(?:~[\w.]*\.)?\.?([\w.]+)`")
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class MarkdownDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = _REFERENCE.sub(r"`\1`", obj.docstring.value)
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", text)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """Show the result that a client method's caller gets, not the one it is written with."""
        written = func.returns
        if isinstance(written, griffe.ExprSubscript) and str(written.left) == "Procedure":
            func.returns = written.slice
        elif isinstance(written, griffe.ExprSubscript) and str(written.left) == "Pages":
            func.returns = griffe.ExprSubscript("Iterator", written.slice)
