"""A Sphinx extension that lets the pages be plain Markdown, with no directive in them."""

import inspect
import re
from pathlib import Path

from config_keys import key_reference
from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import headrace

TITLED_BLOCK = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)
PUBLIC_NAME = re.compile(r"hr\.(\w+)")


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("doctree-read", link_public_names)
    app.connect("build-finished", write_front_door)
    app.add_lexer("csv", TextLexer)
    # Browsers draw MathML themselves, so the site loads no script or font from elsewhere.
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    text = TITLED_BLOCK.sub(r"```{code-block} \1\n:caption: \2\n", source[0])
    if page == "docs/index":
        text += navigation(text)
    elif page == "docs/reference/python":
        text += api_reference(text)
    elif page == "docs/reference/config":
        text += key_reference()
    elif not page.startswith("docs/"):
        app.env.metadata[page]["orphan"] = True  # reached by links alone
        if not page.endswith("README"):
            app.env.metadata[page]["nosearch"] = True  # a report's table, which has no title
    source[0] = text


def navigation(index: str) -> str:
    """The sidebar has the sections of the index, with the pages that they list."""
    trees = ""
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        if pages := re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE):
            entries = "".join(f"{title} <{page}>\n" for title, page in pages)
            trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return trees


def api_reference(page: str) -> str:
    """A section for each row of the page's table, with the docstrings of the row's names."""
    text = ""
    for purpose, names in re.findall(r"^\| (.+?) \| (.*`.*) \|$", page, re.MULTILINE):
        text += f"\n## {purpose}\n\n```{{eval-rst}}\n"
        for name in re.findall(r"`hr\.(\w+)`", names):
            if inspect.isclass(getattr(headrace, name)):
                text += f".. autoclass:: headrace.{name}\n   :members:\n"
            else:
                text += f".. autofunction:: headrace.{name}\n"
        text += "```\n"
    return text


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """`hr.NAME` leads to its docstring, and is a dead link if there is no such name."""
    for code in list(page.findall(nodes.literal)):
        name = PUBLIC_NAME.match(code.astext())
        if name and not isinstance(code.parent, nodes.reference):
            target = f"headrace.{name[1]}"
            link = addnodes.pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target, refwarn=True
            )
            code.replace_self(link)


def write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    writer.body.append(f'<div class="formula">{convert(formula.astext(), display="block")}</div>')
    raise nodes.SkipNode


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    redirect = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    (Path(app.outdir) / "index.html").write_text(redirect)
