"""The commands give what the library gives."""

from pathlib import Path

import gwas_files
import numpy as np
import pandas as pd
import pytest
from linkage import linked_calls
from plink_files import write_bed, write_pgen
from problems import assert_same_fit, every_family, quietly, small

import gofar

FIT = "--bfile cohort --pheno all.txt --pheno-name height-weight --covar-name age,PC1-PC2 centre"
FIT += " --categories centre"


def read(name, **options):
    return pd.read_csv(name, sep="\t", **options)


def by_the_library(study, estimator, G=None, rows=slice(None)):
    controls = study.frame[["age", "PC1", "PC2", "centre"]].astype({"centre": "category"})
    G = gofar.read_plink("cohort") if G is None else G
    y, controls = study.frame[study.traits][rows], controls[rows]
    return estimator.fit(G, y, controls=controls), G, y, controls


def test_from_genotypes_to_scores(study, run):
    printed = run(f"fit {FIT} --out a", plots=True)
    model, G, y, controls = by_the_library(study, gofar.GOFAR())
    assert_same_fit(gofar.load("a.gofar"), model, 1e-12)
    assert model.summary() in printed.out
    assert model.summary() in Path("a.log").read_text()
    pd.testing.assert_frame_equal(read("a.effects.tsv"), model.effects(), check_dtype=False)
    pd.testing.assert_frame_equal(read("a.loadings.tsv"), model.loadings(), check_dtype=False)
    np.testing.assert_allclose(read("a.outcomes.tsv").cv_score, model.cv_score_)
    model.write_scores("expected")
    np.testing.assert_allclose(read("a.weights")[study.traits], read("expected")[study.traits])
    for name in ("coefficients", "rank", "chromosomes"):
        assert Path(f"a.{name}.png").read_bytes().startswith(b"\x89PNG")

    run("predict --model a.gofar --bfile cohort --out a")
    scores = read("a.scores.tsv")
    assert scores.IID.tolist() == study.table.index.tolist()
    np.testing.assert_allclose(scores[study.traits], model.polygenic_scores(G), atol=1e-12)
    assert not Path("a.predictions.tsv").exists()
    run("predict --model a.gofar --bfile cohort --covar all.txt --out a")
    expected = model.predict(G, controls=controls)
    np.testing.assert_allclose(read("a.predictions.tsv")[study.traits], expected, atol=1e-12)

    run("sets --model a.gofar --bfile cohort --pheno all.txt --coverage 0.9 --out a")
    expected = gofar.credible_sets(model, G, y, controls=controls, coverage=0.9)
    assert read("a.sets.tsv").predictor.tolist() == expected.table().predictor.tolist() != []
    np.testing.assert_allclose(read("a.inclusion.tsv").inclusion, expected.inclusion, atol=1e-9)

    assert "60 same" in run("check --model a.gofar --bfile cohort --out a").out
    assert set(read("a.variants.tsv").status) == {"same"}
    assert "Command: gofar fit" in Path("a.log").read_text()


def test_the_estimator_takes_its_parameters_and_an_earlier_runs_tables_go(study, run):
    run(f"fit {FIT} --out a --selection 0.9 --no-robust --direct-effects --seed 3 --threads 1")
    given = {"selection": 0.9, "robust": False, "direct_effects": True, "random_state": 3}
    assert gofar.load("a.gofar").get_params() == gofar.GOFAR(**given, n_threads=1).get_params()
    run(f"fit {FIT} --out a --estimator bayesiangofar --prevalence asthma=0.1 --n-sweeps 32")
    model, *_ = by_the_library(study, gofar.BayesianGOFAR(prevalence={"asthma": 0.1}, n_sweeps=32))
    np.testing.assert_allclose(read("a.outcomes.tsv").heritability, model.heritability_)
    largest = np.abs(np.triu(model.genetic_correlation_, 1)).max()
    assert abs(read("a.correlations.tsv").correlation[0]) == pytest.approx(largest)
    assert not Path("a.effects.tsv").exists()


@pytest.mark.parametrize("line", ["f{0} p{0}\n", "p{0}\n"])
def test_plinks_filters(line, study, run):
    Path("keep").write_text("".join(map(line.format, range(250))))
    Path("remove").write_text("".join(map(line.format, range(10))))
    Path("extract").write_text(" ".join(f"rs{j}" for j in range(50)))
    Path("exclude").write_text("rs49\nrs1000\n")
    flags = " ".join(f"--{name} {name}" for name in ("keep", "remove", "extract", "exclude"))
    assert "240 people, 49 variants" in run(f"fit {FIT} {flags} --chr 1-3 X --out a").err
    G = gofar.read_plink("cohort")[10:250, :49]
    assert_same_fit(
        gofar.load("a.gofar"), by_the_library(study, gofar.GOFAR(), G, slice(10, 250))[0]
    )


def test_the_flag_chooses_between_a_bed_and_a_pgen_and_a_fam_has_a_phenotype(study, run):
    write_pgen("cohort", gofar.read_plink("cohort").to_numpy()[:, :20])
    assert "20 variants" in run("check --pfile cohort vzs --pheno all.txt --pheno-name height").err
    people = (
        f"f{i} p{i} 0 0 {1 + i % 2} {y}\n" for i, y in enumerate(study.frame.height.fillna(-9))
    )
    Path("cohort.fam").write_text("".join(people))
    printed = run("fit --bfile cohort --covar-name SEX").err
    assert "60 variants.\nOutcomes: 'PHENO1'.\nControls: 'SEX'." in printed


def test_counts_ratings_and_trials_of_one_and_two_are_not_taken_for_plinks_codes(study, run):
    rng, cases = np.random.default_rng(0), study.frame.asthma.fillna(0).to_numpy()
    columns = {"rating": cases + rng.integers(2, size=300), "hits": cases, "tries": cases + 1}
    pd.DataFrame(columns, study.table.index).to_csv("pheno.txt", sep=" ", index_label="IID")
    flags = "--family ordinal hits=binomial --trials tries"
    assert "Warning" not in run(f"fit --bfile cohort --pheno pheno.txt {flags}").err
    y, family = pd.DataFrame(columns).drop(columns="tries"), ["ordinal", "binomial"]
    expected = gofar.GOFAR(family).fit(gofar.read_plink("cohort"), y, trials=cases + 1)
    assert_same_fit(gofar.load("gofar.gofar"), expected)


def test_a_control_is_read_alike_whatever_is_said_of_the_outcomes(study, run):
    rng = np.random.default_rng(0)
    controls = {
        "smoker": rng.integers(2, size=300),
        "children": rng.choice(3, 300, p=[0.1, 0.5, 0.4]),
    }
    table = study.table.assign(smoker=controls["smoker"] + 1, children=controls["children"])
    table.to_csv("pheno.txt", sep="\t", na_rep="NA", index_label="IID")
    flags = "--pheno-name asthma height --covar-name smoker children --case-control asthma"
    assert "Warning" not in run(f"fit --bfile cohort --pheno pheno.txt {flags}").err
    run("predict --model gofar.gofar --bfile cohort --covar pheno.txt")
    G = gofar.read_plink("cohort")
    expected = gofar.GOFAR().fit(G, study.frame[["asthma", "height"]], controls=controls)
    assert_same_fit(gofar.load("gofar.gofar"), expected)
    predicted = read("gofar.predictions.tsv").iloc[:, 2:]
    np.testing.assert_allclose(predicted, expected.predict(G, controls=controls), atol=1e-9)


def test_every_family_from_one_plain_table(run):
    data, rng = every_family(), np.random.default_rng(0)
    X = pd.DataFrame(data.X).add_prefix("x").assign(site=rng.choice(["north", "south, east"], 300))
    y = pd.DataFrame(data.Y).add_prefix("y")
    rest = {"id": np.arange(300) // 2, "n": data.trials, "w": rng.uniform(0.5, 1.5, 300)}
    rest["log_years"] = rng.normal(0, 0.1, 300)
    pd.concat([pd.DataFrame(rest), X, y], axis=1).to_csv("data.csv", index=False)
    family = dict(zip(y, data.family, strict=True))
    flags = f"--family {' '.join(map('='.join, family.items()))} --trials n --offset y2=log_years"
    flags += " --groups id --sample-weight w --tweedie-power y7=1.4 --reference-levels site=north"
    run(f"fit --predictors data.csv --pheno-name y0-y9 {flags} --out a")
    expected = gofar.GOFAR(family, tweedie_power={"y7": 1.4}, reference_levels={"site": "north"})
    offset = {"y2": rest["log_years"]}
    expected.fit(X, y, trials=rest["n"], offset=offset, groups=rest["id"], sample_weight=rest["w"])
    assert_same_fit(gofar.load("a.gofar"), expected)
    np.testing.assert_allclose(read("a.coefficients.tsv", index_col=0).T, expected.coef_, atol=1e-7)
    run("predict --model a.gofar --predictors data.csv --offset y2=log_years --out a")
    predicted = read("a.predictions.tsv", index_col="id")
    np.testing.assert_allclose(predicted, expected.predict(X, offset=offset), 1e-6, 1e-7)


def test_times_to_events_and_their_curves(run):
    data = small(
        n_samples=400, n_outcomes=3, family="survival", late_entry=0.3, n_strata=2, missing=0
    )
    X, y = pd.DataFrame(data.X).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("y")
    rest = pd.DataFrame(data.times).add_prefix("t").assign(start=data.entry[:, 0], arm=data.strata)
    pd.concat([X, rest[["arm"]]], axis=1).to_csv("x.tsv", sep="\t", index=False)
    pd.concat([y, rest], axis=1).to_csv("y.tsv", sep="\t", index=False)
    flags = "--family survival --times t0 y1=t1 y2=t2 --entry start --strata arm"
    run(f"fit --predictors x.tsv --pheno y.tsv {flags} --out a")
    timing = {"times": data.times, "entry": data.entry, "strata": data.strata}
    expected = gofar.GOFAR("survival").fit(X, y, **timing)
    assert_same_fit(gofar.load("a.gofar"), expected)
    asked = (
        "predict --model a.gofar --predictors x.tsv --strata arm --at 0.2 0.5 --entry 0.1 --out a"
    )
    run(asked)
    curves = quietly(expected.survival_probabilities, X, [0.2, 0.5], entry=0.1, strata=data.strata)
    np.testing.assert_allclose(read("a.survival.tsv")["y1_0.5"], curves["y1"][:, 1], atol=1e-6)
    run(f"{asked} --competing y0 y2")
    given = {"entry": 0.1, "strata": data.strata}
    risks = quietly(expected.cumulative_incidence, X, 0.5, ["y0", "y2"], **given)
    np.testing.assert_allclose(read("a.incidence.tsv")["y2_0.5"], risks["y2"][:, 0], atol=1e-6)


@pytest.mark.parametrize("ids", ["IID", "subject", "row labels", "row numbers"])
def test_two_plain_tables_are_paired_by_their_ids(ids, run):
    data = small(family="gaussian")
    data.Y[0, 0], data.X[:, 5] = -9, 1 + (data.X[:, 5] > 0)  # no code of PLINK's
    X, y = pd.DataFrame(data.X).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("y")
    label = ids if " " not in ids else ""
    X.to_csv("x.csv", index_label=label)
    moved = y.set_axis(y.index + 1) if ids == "row numbers" else y.sample(frac=1, random_state=0)
    moved.to_csv("y.csv", index_label=label, sep=";")
    run("fit --predictors x.csv --pheno y.csv --no-robust")
    assert_same_fit(gofar.load("gofar.gofar"), gofar.GOFAR(robust=False).fit(X, y))


def test_summary_statistics(run):
    rng = np.random.default_rng(0)
    calls, panel = np.split(linked_calls(rng, 3400, 300), [3000])
    Y = 0.3 * calls[:, [50, 200]].sum(axis=1, keepdims=True) + rng.standard_normal((3000, 2))
    height, bmi = map(gwas_files.fastgwa, gwas_files.studies(Path(), calls, Y, panel).tables)
    for name, table in (("h1", height[:150]), ("h2", height[150:]), ("bmi", bmi)):
        table.to_csv(f"{name}.tsv", sep="\t", index=False)
    reference = gofar.read_plink(write_bed("panel", panel))
    gofar.Linkage(reference).save("panel.linkage")
    gwas = gofar.read_gwas(
        {"height": ["h1.tsv", "h2.tsv"], "bmi": "bmi.tsv"}, reference, n={"bmi": 2900}
    )
    flags = "--gwas height=h1.tsv h2.tsv bmi=bmi.tsv --n bmi=2900 --out a"
    run(f"fit --bfile panel {flags}")
    expected = gofar.GOFAR().fit_gwas(gwas)
    assert_same_fit(gofar.load("a.gofar"), expected)
    assert read("a.report.tsv").n.tolist() == [3000, 2900]
    run(f"sets --model a.gofar --linkage panel.linkage {flags}")
    assert set(read("a.sets.tsv").predictor) == set(
        gofar.credible_sets(expected, gwas).table().predictor
    )
    run("check --bfile panel --gwas bmi.tsv --n 1000/2000 --out a")
    assert read("a.studies.tsv").trait.tolist() == ["bmi"]
    run("predict --model a.gofar --bfile panel --out a")
    np.testing.assert_allclose(
        read("a.predictions.tsv").iloc[:, 2:], expected.predict(reference), atol=1e-9
    )


def test_check_lists_what_a_fit_warns_of_and_the_log_has_it(study, run):
    study.table.loc["p7", "height"] = 9999
    study.table.to_csv("all.txt", sep="\t", na_rep="NA", index_label="IID")
    assert "Findings: 1." in run(f"check {FIT} --out a").out
    [finding] = read("a.findings.tsv").itertuples()
    assert (finding.check, finding.rows) == ("wild values", 7)
    assert run(f"fit {FIT} --out a --silent") == ("", "")
    log = Path("a.log").read_text()
    assert (
        f"Warning: {finding.what} {finding.done} {finding.cure} (Here, robust is --no-robust.)"
        in log
    )
    assert log.startswith(f"gofar {gofar.__version__}\nCommand: gofar fit {FIT} --out a --silent\n")


def test_names_stay_text_in_a_spreadsheet(run):
    data = small(family="gaussian", n_predictors=6, n_outcomes=3, rank=1)
    names = ['=HYPERLINK("x")', "+1+1", "-a", "@SUM(A1)", "a;=1", "predictor"]
    ids = pd.Index([f"={i}+1" for i in range(150)], name="IID")
    pd.DataFrame(data.X, ids, names).to_csv("x.csv")
    pd.DataFrame(data.Y, ids, ["=1+1", "row\ttwo", "身長"]).to_csv("y.csv")
    run("fit --predictors x.csv --pheno y.csv --out a")
    run("predict --predictors x.csv --model a.gofar --out a")
    for path in Path().glob("a.*.tsv"):
        cells = pd.Series(read(path, header=None, dtype=str).to_numpy().ravel()).dropna()
        assert not cells[pd.to_numeric(cells, errors="coerce").isna()].str.match("[-+=@]").any()
    table = read("a.coefficients.tsv", index_col=0)
    assert [name.removeprefix("'") for name in table.index] == names
    assert table.columns.tolist() == ["'=1+1", "row\ttwo", "身長"]
    assert '"a;=1"' in Path("a.coefficients.tsv").read_text()
