"""A Sphinx extension that renders maths as MathML, which needs no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# Browsers space these otherwise than TeX does: bars and slashes, and the names of functions.
_TIGHT = re.compile(r"<mo([^>]*)>(&#x0007C;|&#x0002F;|&#x02016;)</mo>")
_NAMED = re.compile(r"<mi>(ln|log|exp|sin|cos|arcsin)</mi>|<mo>([A-Za-z]{2,})</mo>")


def _spaced(markup: str) -> str:
    markup = markup.replace("<mo>&#x02016;", '<mo stretchy="false">&#x02016;')
    markup = _TIGHT.sub(r'<mo lspace="0" rspace="0"\1>\2</mo>', markup)
    return _NAMED.sub(r'<mo lspace="0.15em" rspace="0.15em">\1\2</mo>', markup)


def _render(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    markup = _spaced(convert(node.astext().strip(), display="block" if is_block else "inline"))
    if "\\" in markup or "<mi>&</mi>" in markup:  # the converter passes on what it does not know
        logging.getLogger(__name__).warning("Unknown LaTeX in %s", node.astext(), location=node)
    writer.body.append(f'<div class="equation">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_render, None), (_render, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
