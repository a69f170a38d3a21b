import pytest
from golden import fits

from gofar import _core


@pytest.mark.parametrize("level", _core.supported_levels())
@pytest.mark.parametrize("name", fits.PROBLEMS)
def test_a_fit_gives_the_result_on_record(name, level, tmp_path, monkeypatch):
    monkeypatch.setenv("GOFAR_VECTOR_LEVEL", level)
    problem = fits.PROBLEMS[name](tmp_path)
    change = fits.change(fits.recorded()[name], fits.result(problem), problem.tolerance)
    assert not change, "If that is meant, scripts/golden records the fits again."


def test_the_record_has_these_problems_and_every_kind_of_factor():
    assert fits.recorded().keys() == fits.PROBLEMS.keys()
    kinds = {one["kind"] for one in fits.recorded().values()}
    assert kinds >= {"concave", "lasso", "relaxed", "dense", "concave + dense"}


@pytest.mark.parametrize(
    ("rank", "gain", "said"),
    [
        (2, 0.3005, ""),
        (2, 0.298, "gain FELL by 0.0020"),
        (3, 0.31, "gain rose by 0.0100, rank was 2"),
        (2, float("nan"), "gain FELL by nan"),
    ],
)
def test_a_change_is_put_in_words(rank, gain, said):
    assert fits.change({"rank": 2, "gain": 0.3}, {"rank": rank, "gain": gain}) == said
