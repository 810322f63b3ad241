"""Settings for the manual's site, which `make docs` builds from the top of the repository."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer

import survdb

project = "survdb"
release = survdb.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build", "demo"]

myst_heading_anchors = 4
# Smart punctuation would turn the two hyphens of an option into a dash.
smartquotes = False
# Pygments does not know all of DuckDB's SQL. It then colours what it can.
suppress_warnings = ["misc.highlighting_failure"]

default_role = "literal"
autoclass_content = "both"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"survdb {release}"
html_show_copyright = html_show_sphinx = html_copy_source = False
# An excerpt under each result would have to be fetched, which a browser forbids on file://.
html_show_search_summary = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_contents(app, name, source):
    """The README's table of pages is the site's contents: each row is a heading with its pages."""
    if name != root_doc:
        return
    for heading, links in re.findall(r"^\| (.+?) \| (\[.*) \|$", source[0].partition("\n## Manual\n")[2], re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\((.+?)\.(?:md|rst)\)", links))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{pages}\n```\n"


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    for language in ("output", "csv"):
        app.add_lexer(language, TextLexer)
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
