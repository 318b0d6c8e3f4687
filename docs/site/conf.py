"""Sphinx's settings. `build.py` gathers the pages, and runs Sphinx with these."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import mndp_kit

project = html_title = "mndp-kit"
release = mndp_kit.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

nb_execution_mode = "off"
nb_code_prompt_show = "Show the answer"
nb_code_prompt_hide = "Hide the answer"
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that two sums of dollars are not a formula
myst_heading_anchors = 4
highlight_language = "text"

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = [str(Path(__file__).with_name("style.css"))]
html_css_files = ["style.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False


def write_formula(translator, node):
    """As MathML, which a browser draws with no script and no network."""
    latex = node.astext().replace("{,}", r"\text{,}")  # with no space after it, as in 86,250
    if isinstance(node, nodes.math_block):
        formula = convert(latex, display="block")
        translator.body.append(f'<div class="formula">{formula}</div>')
    else:
        translator.body.append(convert(latex))
    raise nodes.SkipNode


def hide_private_arguments(app, kind, name, item, options, signature, result):
    """A class that takes them, such as Problem, is not made by calling it."""
    if kind == "class" and re.search(r"[( ]_", signature or ""):
        return "", None
    return None


def setup(app):
    app.connect("autodoc-process-signature", hide_private_arguments)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
