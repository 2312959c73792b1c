import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from studies.cli.arguments import parser
from studies.examples import example_files

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASE_FILES = ["pyproject.toml", "CITATION.cff", "docs/upgrading.md"]
BLOCK = re.compile(r"(<!-- not run -->\n+)?^```(\w+)\n(.*?)^```", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for skipped, kind, code in found if kind == language and not skipped]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, f"<{page.name}>", "exec"), namespace)
    assert len(namespace) > 2


def test_the_command_lines_are_valid():
    text = "\n".join(code for page in PAGES for code in blocks(page, "sh")).replace("\\\n", " ")
    lines = [line.split(" > ")[0] for line in text.splitlines() if line.startswith("hxopt ")]
    assert len(lines) > 10
    for line in lines:
        assert parser().parse_args(shlex.split(line, comments=True)[1:]).command


@each_page
def test_the_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_gallery_shows_every_example():
    _, *sections = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8").split("\n## ")
    shown = {section.split()[0]: section for section in sections}
    assert shown.keys() == example_files().keys()
    for name, file in example_files().items():
        assert f"(images/examples/{name}.png)" in shown[name]
        assert f"[The study file](../studies/examples/{file.name})" in shown[name]


def test_the_citation_and_the_upgrade_notes_are_of_this_release():
    read = {name: (ROOT / name).read_text(encoding="utf-8") for name in RELEASE_FILES}
    version = tomllib.loads(read["pyproject.toml"])["project"]["version"]
    assert f"\nversion: {version}\n" in read["CITATION.cff"]
    assert f" to {version}\n" in read["docs/upgrading.md"]
