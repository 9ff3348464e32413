"""Render formulas as MathML in the build, so that browsers need no script from the internet."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def _write(translator, node, display):
    try:
        markup = convert(node.astext(), display=display)
    except Exception as error:  # The converter's errors have no common base class.
        logging.getLogger(__name__).warning("bad formula: %r", error, location=node)
        markup = translator.encode(node.astext())
    translator.body.append(markup)
    raise nodes.SkipNode


def _inline(translator, node):
    _write(translator, node, "inline")


def _block(translator, node):
    _write(translator, node, "block")


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
