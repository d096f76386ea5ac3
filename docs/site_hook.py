"""Bring the READMEs and the changelog into the site, and turn the repository's links into the site's own.

A link to any other file outside docs/ is left as it is, and so fails the build.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

READMES = {
    "README.md": "index.md",
    "deploy/README.md": "deploy.md",
    "data/README.md": "data.md",
    "CHANGELOG.md": "changelog.md",
}
"""From the path in the repository to the page of the site."""
_TARGET = re.compile(r"(?<=\]\()[^#:)\s]+(?=[#)])")
"""The file of a relative link, without its anchor."""


def on_files(files, config):
    root = Path(config.config_file_path).parent
    for source, page in READMES.items():
        files.append(File.generated(config, page, abs_src_path=str(root / source)))
    return files


def on_page_markdown(markdown, page, **_):
    sources = {name: source for source, name in READMES.items()}
    folder = posixpath.dirname(sources.get(page.file.src_uri, f"docs/{page.file.src_uri}"))

    def in_the_site(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        return READMES.get(target) or posixpath.relpath(target, "docs")

    return _TARGET.sub(in_the_site, markdown)
