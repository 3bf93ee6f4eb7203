"""Settings for the site that `make docs` builds. It loads nothing from the network."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import isometry

project, release = "isometry", isometry.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
suppress_warnings = ["misc.highlighting_failure"]  # the SQL lexer does not know psql's own commands

default_role = "literal"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # or fitted attributes lose their last underscore
smartquotes = False  # or flags lose a dash

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch excerpts from local files
html_math_renderer = "mathml"


def write_api_pages(app):
    """Give each public package a page, with a list of its names and then their docstrings."""
    folder = Path(app.srcdir) / "api"
    folder.mkdir(exist_ok=True)
    packages = [name for name in isometry.__all__ if inspect.ismodule(getattr(isometry, name))]
    pages = {f"isometry.{name}": getattr(isometry, name).__all__ for name in packages}
    elsewhere = {name for names in pages.values() for name in names}
    pages["isometry"] = sorted(set(isometry.__all__) - elsewhere - set(packages))
    for module, names in pages.items():
        lines = [module, "=" * len(module), "", f".. automodule:: {module}", ""]
        lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names)]
        for name in names:
            lines += ["", *entry(name, getattr(import_module(module), name))]
        (folder / f"{module}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def entry(name, thing):
    """Return the directives for one name. A class shows what it inherits from our own classes."""
    if not inspect.isclass(thing):
        return [f".. autofunction:: {name}"]
    ours = [base for base in thing.__mro__ if base.__module__.startswith("isometry")]
    lines = [f".. autoclass:: {name}", ""]
    for member in dict.fromkeys(member for base in ours for member in vars(base)):
        value = getattr(thing, member, None)
        if member.startswith("_"):
            continue
        if isinstance(value, property):
            lines.append(f"   .. autoproperty:: {member}")
        elif inspect.isroutine(value) and value.__module__.startswith("isometry"):
            lines.append(f"   .. automethod:: {member}")
    return lines


def escape_shapes(app, what, name, thing, options, lines):
    """Keep a shape such as (n_components_, n_features_in_) from being read as two links."""
    lines[:] = [
        re.sub(r"_(?=[,)])", r"\\_", line) if "of shape" in line else line for line in lines
    ]


def write_formula(translator, node):
    """Write MathML, which browsers draw without a script."""
    is_block = isinstance(node, nodes.math_block)
    translator.body.append(tex2mathml(node.astext(), as_block=is_block))
    raise nodes.SkipNode


def setup(app):
    """Add the API pages and the formulas to the build."""
    app.connect("builder-inited", write_api_pages)
    app.connect("autodoc-process-docstring", escape_shapes, priority=900)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
