"""The flags of each command. They are PLINK's where it has one, and else the library's names."""

import inspect
import re
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from gofar._estimators.base import Regressor
from gofar._estimators.bayesian import BayesianGOFAR
from gofar._estimators.gofar import GOFAR
from gofar._estimators.marginal_glm import MarginalGLM
from gofar._estimators.mixed_rrr import MixedRRR

ESTIMATORS: dict[str, type[Regressor]] = {
    kind.__name__: kind for kind in (GOFAR, BayesianGOFAR, MixedRRR, MarginalGLM)
}

# Each flag's names, the values that it takes, and its help. With "...", it takes one or more.
Flag = tuple[str, str, str]
_GENOTYPES: tuple[Flag, ...] = (
    ("--bfile", "PREFIX...", "PLINK 1 file sets, such as one for each chromosome"),
    ("--pfile", "PREFIX...", "PLINK 2 file sets"),
    ("--bed --pgen", "FILE...", "the calls, where a set's files lie apart"),
    ("--bim --pvar", "FILE...", "their variants"),
    ("--fam --psam", "FILE...", "their people"),
    ("--keep", "FILE", "use only these people"),
    ("--remove", "FILE", "leave these people out"),
    ("--extract", "FILE", "use only these variants"),
    ("--exclude", "FILE", "leave these variants out"),
    ("--chr", "CHR...", "use only these chromosomes, such as 1-22"),
)
_TABLES: tuple[Flag, ...] = (
    ("--predictors", "FILE", "X as a plain table, in place of genotypes"),
    ("--predictor-name", "NAME...", "its columns; by default all that have no other use"),
    ("--pheno", "FILE", "the outcomes, y; by default the .fam, the .psam or the plain table"),
    ("--pheno-name", "NAME...", "its columns, or ranges of those; by default as above"),
    ("--covar", "FILE", "the controls; with --covar-name alone, the outcomes' file"),
    ("--covar-name", "NAME...", "its columns, such as age sex PC1-PC10"),
    ("--categories", "NAME...", "columns of codes, such as centres"),
    ("--case-control", "NAME...", "the only outcomes that have 2 for a case and 1 for a control"),
    ("--1", "", "no outcome is coded so"),
    ("--input-missing-phenotype --missing", "CELL...", "what is missing, in place of NA and -9"),
)
# Those that name a column of the tables, or give a number.
_BY_OUTCOME: tuple[Flag, ...] = (
    ("--times", "[OUTCOME=]NAME...", "the times of survival outcomes"),
    ("--entry", "[OUTCOME=]NAME...", "when a row begins to be at risk"),
    ("--trials", "[OUTCOME=]NAME...", "the trials of binomial outcomes, or their number"),
    ("--offset", "[OUTCOME=]NAME...", "added to the linear predictor, such as a log exposure"),
)
BY_OUTCOME = [flag.removeprefix("--") for flag, _, _ in _BY_OUTCOME]
_BY_ROW: tuple[Flag, ...] = (
    ("--strata", "NAME...", "labels that give a baseline hazard of its own"),
    ("--groups", "NAME", "labels of rows that belong together; FID for the genotypes' families"),
    ("--sample-weight", "NAME", "the rows' weights"),
)
_GWAS: tuple[Flag, ...] = (
    ("--gwas", "[TRAIT=]FILE...", "summary statistics; the genotypes are then their panel"),
    ("--linkage", "FILE", "a saved Linkage, in place of the panel"),
    ("--n", "[TRAIT=]N...", "sample sizes; N may be CASES/CONTROLS"),
    ("--columns", "ROLE=NAME...", "for files of an unknown format, such as beta=B"),
)
_RUNNING: tuple[Flag, ...] = (
    ("--out", "PREFIX", "of the files that are written; by default gofar"),
    ("--threads --n-threads", "N", "by default all that the job may use"),
    ("--silent", "", "print only errors; the log has the rest"),
)
_FAMILY: Flag = "--family", "[OUTCOME=]FAMILY...", "such as gaussian stroke=survival"
_MODEL: Flag = "--model", "FILE", "as gofar fit writes it"
_OWN: dict[str, tuple[str, tuple[Flag, ...]]] = {
    "fit": ("Fit a model, and write it with its tables, weights and plots.", (_FAMILY,)),
    "predict": (
        "Write a model's scores and predictions for other people.",
        (
            _MODEL,
            ("--at", "TIME...", "also write the chance of no event by each of these times"),
            ("--competing", "OUTCOME...", "write these outcomes' cumulative incidence instead"),
        ),
    ),
    "sets": (
        "Write a model's credible sets, given the data of its fit.",
        (_MODEL, ("--coverage", "SHARE", "by default 0.95")),
    ),
    "check": (
        "Write what a fit would say of the data, and how they match any --model.",
        (_MODEL, _FAMILY),
    ),
}
_NOT_FLAGS = "family", "n_threads"  # of the estimators' parameters: they have flags above
# The parameters that may be a list, or a dict.
_OF_SEVERAL = {"lambdas", "fixed_lambda", "dispersion", "penalty_factor", "tweedie_power"}
_OF_SEVERAL |= {"reference_levels", "prevalence"}
_FOR_PREDICT = "--offset", "--entry", "--strata"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See {self.prog} --help.\n")


def parsed(words: Sequence[str]) -> Namespace:
    """A flag that is not given is None. ``parameters`` has the estimator's that are."""
    parser = _Parser("gofar", description="Generalized co-sparse factor regression.")
    parser.add_argument("--version", action="version", version=f"gofar {version('gofar')}")
    commands, known = parser.add_subparsers(dest="command", required=True), _parameters()
    for name, (purpose, own) in _OWN.items():
        usage = f"gofar {name} [flags]"
        command = commands.add_parser(
            name, help=purpose, description=purpose, usage=usage, allow_abbrev=False
        )
        is_new = name == "predict"
        by_row = [f for f in (*_BY_OUTCOME, *_BY_ROW) if not is_new or f[0] in _FOR_PREDICT]
        for title, flags in {
            name: (*own, *_RUNNING),
            "genotypes": _GENOTYPES,
            "tables": (*_TABLES, *by_row),
            "summary statistics": () if is_new else _GWAS,
        }.items():
            _add(command.add_argument_group(title), flags)
        if _FAMILY in own:
            _add_parameters(command.add_argument_group("the estimator"), known)
    every = (*_BY_OUTCOME, *_BY_ROW, *_GWAS, _FAMILY, _MODEL)
    given: dict[str, Any] = {names.split()[0][2:].replace("-", "_"): None for names, _, _ in every}
    given |= {"estimator": None} | vars(parser.parse_args(words))
    parameters = {name: given.pop(name) for name in known if name in given}
    return Namespace(**given, parameters={k: _parameter(k, v) for k, v in parameters.items()})


def _add(group: Any, flags: Sequence[Flag]) -> None:
    for names, value, purpose in flags:
        options: dict[str, Any] = {"metavar": value.removesuffix("...")}
        options |= {"nargs": "+", "action": "extend"} if value.endswith("...") else {}
        options = options if value else {"action": "store_true"}
        group.add_argument(*names.split(), help=purpose, **options)


def _parameters() -> dict[str, tuple[Any, str]]:
    """Each one's default and description, from the first estimator that has it."""
    found: dict[str, tuple[Any, str]] = {}
    for kind in ESTIMATORS.values():
        entries = re.findall(r"^(\w[\w, ]*) : (.*(?:\n    .*)*)", inspect.getdoc(kind) or "", re.M)
        described = {name: text for names, text in entries for name in names.split(", ")}
        for name, one in inspect.signature(kind).parameters.items():
            text = " ".join(described.get(name, "").replace("\n", ". ", 1).split())
            found.setdefault(name, (one.default, re.sub('[`"]', "", text).replace("%", "%%")))
    return {name: found[name] for name in found if name not in _NOT_FLAGS}


def _add_parameters(group: Any, parameters: dict[str, tuple[Any, str]]) -> None:
    spellings = {name.lower(): name for name in ESTIMATORS}
    group.add_argument(
        "--estimator",
        type=lambda word: spellings.get(word.lower(), word),
        choices=ESTIMATORS,
        help="by default GOFAR. The flags below are the parameters of these classes",
    )
    for name, (default, text) in parameters.items():
        names = [flag_of(name), *["--seed"] * (name == "random_state")]
        kind: dict[str, Any] = {"nargs": "+" if name in _OF_SEVERAL else 1, "metavar": "VALUE"}
        kind = {"action": BooleanOptionalAction} if isinstance(default, bool) else kind
        group.add_argument(*names, default=SUPPRESS, help=text, **kind)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def split_at_commas(words: Sequence[str] | None) -> list[str]:
    return [name for word in words or () for name in word.split(",") if name]


def number_or_word(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return word


def _parameter(name: str, words: list[str] | bool) -> Any:
    """One value, a list, or a dict if they are given as NAME=VALUE."""
    if isinstance(words, bool):
        return words
    if all("=" in word for word in words):
        return by_name(words, flag_of(name), number_or_word)[1]
    return number_or_word(words[0]) if len(words) == 1 else list(map(number_or_word, words))


def by_name(
    words: Sequence[str] | None, flag: str, convert: Callable[[str], Any] = str
) -> tuple[Any, dict[str, Any]]:
    """From words such as VALUE and NAME=VALUE: the value for all, or None; and those by name."""
    pairs = [word.rpartition("=") for word in words or ()]
    values = {name: value for name, _, value in pairs}
    if len(values) < len(pairs):
        raise ValueError(
            f"{flag} has {' '.join(words or ())!r}, but takes one value for all, and one for each "
            "name, as NAME=VALUE."
        )
    converted = {name: convert(value) for name, value in values.items()}
    return converted.pop("", None), converted


def spelled_as_flags(message: str, flags: Namespace) -> str:
    """The library's messages name its arguments. This adds the flags that stand for those."""
    known = {name: flag_of(name) for name in (*vars(flags), *_parameters())}
    known |= {"controls": "--covar", "files": "--gwas", "missing": "--missing"}
    known |= {"variants": "--bim", "people": "--fam"}
    names = re.findall(r"\b(\w+)=(False)?|\b(case_control)\b", message)
    pairs = {
        f"{a or c} is {known[a or c].replace('--', '--no-') if no else known[a or c]}": None
        for a, no, c in names
        if (a or c) in known
    }
    return f"{message} (Here, {'; '.join(pairs)}.)" if pairs else message
