"""The docs' examples run, and what the docs take from the code is current."""

import re
import runpy
import tomllib
from pathlib import Path
from unittest.mock import patch

import pytest

from w1flow.io.readers.known_formats import READERS
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.model import KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(file):
    return file.read_text(encoding="utf-8")


EXAMPLES = {page.name: "\n".join(PYTHON_BLOCK.findall(read(page))) for page in PAGES}


@pytest.mark.parametrize("page", [page for page, code in EXAMPLES.items() if code])
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "example.py"
    script.write_text(EXAMPLES[page], encoding="utf-8")
    assert "w1flow" in EXAMPLES[page]
    # The contributor's guide adds to these.
    with patch.dict(MEASUREMENTS), patch.dict(MAPS), patch.dict(READERS), patch.dict(KINDS):
        runpy.run_path(str(script), run_name="__main__")


def test_the_reference_is_current():
    folder = ROOT / "docs" / "reference"
    expected = runpy.run_path(str(folder / "generate.py"))["pages"]()
    assert set(expected) == set(folder.glob("*.md"))
    for file, text in expected.items():
        assert read(file) == text, f"{file.name} is stale; run `make reference`"


def test_the_source_files_that_the_docs_name_exist():
    folders = [ROOT / "src", ROOT / "tests", ROOT / "docs"]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"[\w/]+\.py\b", read(page))}
    named.remove("docs/examples/NAME.py")
    assert [name for name in sorted(named) if not any(file.match(name) for file in files)] == []


def test_the_readme_links_to_files_that_exist():
    """The site's build checks the links of all other pages."""
    links = re.findall(r"\]\((?!https:)([^)#]+)", read(ROOT / "README.md"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_citation_file_has_the_version_of_the_package():
    version = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"version: {version}" in read(ROOT / "CITATION.cff").splitlines()
