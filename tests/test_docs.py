"""The documentation's code runs, and its reference is complete."""

import inspect
import re
import runpy

import pytest
from matplotlib import pyplot
from problems import ROOT

import gofar

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page):
        exec(block, names)
    pyplot.close("all")
    assert names["model"].rank_ > 0


def test_the_example_finds_its_factors(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert "Found rank 3" in capsys.readouterr().out


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text()
    names = {
        name
        for module in (gofar, gofar.metrics, gofar.plot, gofar.datasets)
        for name in module.__all__
    }
    for kind in (gofar.GOFAR, gofar.MixedRRR, gofar.MarginalGLM, gofar.CoSparsePCA):
        names |= set(inspect.signature(kind).parameters)
    assert not [name for name in names if not re.search(rf"\b{name}\b", text)]
