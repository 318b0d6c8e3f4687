"""Builds the site: `python docs/site/build.py [FOLDER]`. `make docs` calls it.

The pages are copied with their folders, so that the links which work in the repository work here.
A warning, such as for a broken link, fails the build.
"""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import mndp_kit as mk

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# The sidebar. A page of docs/ that no pattern names goes at the end of "Look it up".
SECTIONS = {
    "First steps": ["README.md", "try.md", "docs/explorer.md"],
    "Learn and teach": ["notebooks/[0-9]*.ipynb", "docs/teaching.md"],
    "Plan for a town": ["docs/town.md", "docs/projects.md", "docs/traffic.md", "docs/answers.md"],
    "How it works": [
        "docs/methods.md",
        "docs/solver.md",
        "docs/proof.md",
        "docs/optimisers.md",
        "docs/benchmarks.md",
    ],
    "Look it up": [
        "docs/api.md",
        "reference/index.rst",
        "docs/formats.md",
        "docs/glossary.md",
        "data/README.md",
        "notebooks/bibliography.ipynb",
    ],
    "Contribute": ["docs/development.md"],
}
TITLES = {"README.md": "Getting started"}


def copy_pages(source):
    """The pages, and any file of the repository that one of them links to."""
    pages = [ROOT / "README.md", ROOT / "data/README.md", *ROOT.glob("notebooks/*.ipynb")]
    pages += [page for page in ROOT.glob("docs/**/*.md") if page.parent != HERE]
    linked = [
        (page.parent / target).resolve()
        for page in pages
        for target in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text("utf-8"))
    ]
    for path in {*pages, *filter(Path.is_file, linked)}:
        copy = source / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    for page in HERE.glob("*.md"):
        shutil.copyfile(page, source / page.name)


def write_reference(folder):
    """A page for each public name, from its docstring, and a table of them all."""
    folder.mkdir()
    index = "Every function and class\n========================\n"
    for module in (mk, mk.plots, mk.paper, mk.course):
        prefix = module.__name__.replace("mndp_kit", "mk")
        index += f"\n{prefix}\n{'-' * len(prefix)}\n\n.. currentmodule:: {module.__name__}\n\n"
        index += ".. autosummary::\n   :toctree:\n   :nosignatures:\n\n"
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(member):
                continue
            index += f"   {name}\n"
            title = f"{prefix}.{name}"
            page = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: {module.__name__}\n\n"
            if inspect.isclass(member):
                # What a widget inherits from other libraries is for them to document.
                foreign = [c.__name__ for c in member.__mro__ if "mndp_kit" not in c.__module__]
                page += f".. autoclass:: {name}\n   :members:\n"
                page += f"   :inherited-members: {', '.join(foreign)}\n"
            else:
                page += f".. autofunction:: {name}\n"
            (folder / f"{path}.rst").write_text(page, "utf-8")
    (folder / "index.rst").write_text(index, "utf-8")


def append_toctree(page, entries, caption=None):
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    with page.open("a", encoding="utf-8") as file:
        file.write(f"\n\n```{{toctree}}\n{options}\n" + "\n".join(entries) + "\n```\n")


def write_sidebar(source):
    def found(*patterns):
        paths = [path for pattern in patterns for path in sorted(source.glob(pattern))]
        return [path.relative_to(source).as_posix() for path in paths]

    sections = {caption: found(*patterns) for caption, patterns in SECTIONS.items()}
    listed = {page for pages in sections.values() for page in pages}
    sections["Look it up"] += [page for page in found("docs/*.md") if page not in listed]
    for caption, pages in sections.items():
        entries = [f"{TITLES[page]} <{page}>" if page in TITLES else page for page in pages]
        append_toctree(source / "index.md", entries, caption)
    # The pages of docs/formats/ stand under docs/formats.md.
    for page in found("docs/*.md"):
        if children := found(f"{page.removesuffix('.md')}/*.md"):
            append_toctree(source / page, [f"/{child}" for child in children])


def build(site):
    if (site / "searchindex.js").exists():
        shutil.rmtree(site)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        copy_pages(source)
        write_reference(source / "reference")
        write_sidebar(source)
        options = ["--fail-on-warning", "--quiet", "--conf-dir", HERE]
        failed = build_main([*map(str, [*options, source, built := Path(scratch, "html")])])
        shutil.copytree(built, site, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    city = mk.load("sioux-falls").with_budget(4000)
    mk.export_html(city, site / "sioux-falls.html", totals=range(0, 10_001, 500), progress=False)
    if failed:
        sys.exit("The site has the faults above.")
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build" / "site")
