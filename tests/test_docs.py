"""The documentation's code runs, and its reference is complete."""

import inspect
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import anndata
import gwas_files
import numpy as np
import pandas as pd
import pytest
from linkage import linked_calls
from matplotlib import pyplot
from plink_files import cohort, write_bed
from problems import ROOT
from sklearn.base import BaseEstimator
from study import hotspots

import gofar

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


GUIDE = ROOT / "docs" / "genotypes.md"


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def write_cohorts():
    """The files that the guide names."""
    study = cohort(600, missing=0, n_outcomes=3, rank=1, outcomes_per_factor=3, family="gaussian")
    for prefix, rows in [("", slice(400)), ("other_", slice(400, None))]:
        write_bed(f"{prefix}cohort", study.calls[rows])
        ids = [f"p{i}" for i in range(len(study.calls[rows]))]
        ages = np.random.default_rng(0).integers(20, 80, len(ids))
        for name, values in [("traits", study.Y[rows]), ("covariates", ages)]:
            table = pd.DataFrame(values, pd.Index(ids, name="IID")).add_prefix(name)
            table.to_csv(f"{prefix}{name}.txt", sep="\t", na_rep="NA")


def write_cross():
    """A small stand-in for the yeast cross."""
    X, Y, _ = hotspots.simulated(0, rows=200, markers=160, genes=300)
    chromosome, position = np.divmod(np.arange(160), 10)
    Path("data").mkdir()
    np.savez("data/yeast_cross.npz", X=X, Y=Y, chromosome=chromosome + 1, position=position)


def write_screen():
    """A small stand-in for the single-cell screen."""
    rng = np.random.default_rng(0)
    target = rng.choice(["non-targeting", "JAK2", "STAT1", "MYC"], 800)
    obs = pd.DataFrame({"target": target, "replicate": rng.choice(["a", "b"], 800)})
    counts = rng.poisson(np.exp(1 - np.outer(target == "JAK2", np.arange(40) < 5)))
    Path("data").mkdir()
    anndata.AnnData(counts, obs.rename(index=str)).write_h5ad("data/papalexi.h5ad")


def write_expression():
    """A small stand-in for the expression study. The last genes share a distant variant."""
    rng = np.random.default_rng(0)
    calls, ids = (
        rng.binomial(2, 0.4, (200, 1200)),
        pd.Index([f"p{i}" for i in range(200)], name="IID"),
    )
    names = ["ENSG00000133460.15", "ENSG00000099974.7", "ENSG00000099977.9", *"abcd"]
    Y = calls[:, [5, 9, 9, 1199, 1199, 1199, 1199]] + rng.standard_normal((200, 7))
    Path("data").mkdir()
    write_bed("data/geuvadis", calls)
    pd.DataFrame(Y, ids, names).to_csv("data/expression.txt", sep="\t")
    pd.DataFrame({"age": rng.normal(size=200)}, ids).to_csv("data/covariates.txt", sep="\t")
    genes = pd.DataFrame({"gene": names, "chromosome": 1, "start": 1000})
    genes.to_csv("data/genes.txt", sep="\t", index=False)


def write_studies():
    """Stand-ins for three downloaded studies and a reference panel."""
    rng = np.random.default_rng(0)
    calls, panel = np.split(linked_calls(rng, 3400, 600), [3000])
    Y = 0.3 * calls[:, [50, 300]].sum(axis=1, keepdims=True) + rng.standard_normal((3000, 3))
    height, bmi, diabetes = gwas_files.studies(Path(), calls, Y, panel).tables
    gwas_files.ssf(height).to_csv("height.h.tsv.gz", sep="\t", index=False)
    gwas_files.fastgwa(bmi).to_csv("bmi.fastGWA.gz", sep="\t", index=False)
    gwas_files.regenie(diabetes).to_csv("diabetes.regenie.gz", sep=" ", index=False, na_rep="NA")
    write_bed("1000G_eur", panel)


def write_survey():
    """A stand-in for the survey, whose first answer moves all three outcomes."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((300, 5))).add_prefix("answer")
    risk = np.exp(table.answer0)
    years = np.minimum(rng.exponential(5 / risk), 5)
    table = table.assign(age=rng.integers(20, 80, 300), years=years, log_years=np.log(years))
    table = table.assign(bmi=rng.normal(25 + table.answer0), visits=rng.poisson(risk * years))
    table.assign(stroke=(years < 5).astype(int)).to_csv("survey.csv", index=False)


STAND_INS = {
    GUIDE.name: write_cohorts,
    "many-outcomes.md": write_cross,
    "expression.md": write_expression,
    "single-cell.md": write_screen,
    "summary-statistics.md": write_studies,
}


def run(page):
    names = {}
    if page.name in STAND_INS:
        STAND_INS[page.name]()
    for block in blocks(page):
        exec(block, names)
    pyplot.close("all")
    return names


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(page)["model"].rank_ > 0


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_the_guide_ends_in_scores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run(GUIDE)
    subprocess.run(blocks(GUIDE, "sh")[0].split(), capture_output=True, check=True)
    sums = pd.read_csv("plink2.sscore", sep="\t").filter(like="_SUM")
    np.testing.assert_allclose(sums, names["other"].to_numpy() @ names["model"].coef_.T, atol=1e-4)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_commands_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cohorts()
    write_survey()
    program = f'gofar() {{ "{sys.executable}" -m gofar "$@" --silent; }}\n'
    script = program + "".join(blocks(ROOT / "docs" / "command-line.md", "sh"))
    subprocess.run(["bash", "-ec", script], check=True)
    assert len(pd.read_csv("other.scores.tsv", sep="\t")) == 200
    assert gofar.load("survey.gofar").rank_ > 0


def test_the_example_finds_its_factors(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert "Found rank 3" in capsys.readouterr().out


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_reference_has_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text()
    listed = re.findall(r"auto(?:class|function|module):: (?:gofar\.)?(\w+)", text)
    assert sorted(listed) == sorted(gofar.__all__)


@pytest.mark.parametrize("name", gofar.__all__)
def test_a_docstring_names_every_parameter(name):
    public = getattr(gofar, name)
    if isinstance(public, type) and issubclass(public, BaseEstimator):
        names = inspect.signature(public).parameters
        assert not [one for one in names if not re.search(rf"\b{one}\b", public.__doc__)]
    assert public.__doc__


def test_the_docstring_of_gofar_names_every_attribute(fitted):
    names = {name for name in vars(fitted) if name.endswith("_")} - {"n_features_in_"}
    assert not [name for name in names if name not in gofar.GOFAR.__doc__]
