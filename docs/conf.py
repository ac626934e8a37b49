"""The manual as a site: `sphinx-build -W docs .site`. The pages stay plain Markdown."""

import re

project = html_title = "mlrr"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["elliptic"]  # files that a tutorial links to
myst_heading_anchors = 3  # the same anchors as a repository's viewer makes
myst_enable_extensions = ["html_image"]


def with_contents(app, name, source):
    """The first page's lists are the site's navigation, so no page needs Sphinx's own markup."""
    for section in source[0].split("\n## ")[1:] if name == "index" else ():
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", section, re.MULTILINE))
        source[0] += (
            f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{pages}\n```\n"
        )


def setup(app):
    app.connect("source-read", with_contents)
