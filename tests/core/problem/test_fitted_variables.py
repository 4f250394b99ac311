"""Variables that are fitted to data."""

import datetime
import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import phibeta as pb
from phibeta._problem.fitted import likelihood
from phibeta.plugin import DistributionType

# Annual maximum sea levels at Port Pirie in metres, 1923 to 1987, from Coles (2001), An Introduction to Statistical
# Modeling of Extreme Values. All other data here are synthetic.
_LEVELS = """
4.03 3.83 3.65 3.88 4.01 4.08 4.18 3.80 4.36 3.96 3.98 4.69 3.85 3.96 3.85 3.93 3.75 3.63 3.57 4.25 3.97 4.05
4.24 4.22 3.73 4.37 4.06 3.71 3.96 4.06 4.55 3.79 3.89 4.11 3.85 3.86 3.86 4.21 4.01 4.11 4.24 3.96 4.21 3.74
3.85 3.88 3.66 4.11 3.71 4.18 3.90 3.78 3.91 3.72 4.00 3.66 3.62 4.33 4.55 3.75 4.08 3.90 3.88 3.94 4.33"""
PORT_PIRIE = np.array(_LEVELS.split(), float)
U = np.array([-2.0, 0, 3])


def study(dist, data, **keys):
    return pb.Problem("k - X", {"X": {"dist": dist, "data": data, **keys}}, parameters={"k": 5})


def fitted(dist, data, **keys):
    return study(dist, data, **keys).variables["X"]


def said(dist, data, **keys):
    return " ".join(pb.solve(study(dist, data, **keys), "fosm").warnings)


@pytest.mark.parametrize(("unit", "datum"), [(1, 0), (1e-6, 0), (1000, 1e7)])
def test_port_pirie_in_any_unit(unit, datum):
    result = pb.solve(study("gev", PORT_PIRIE * unit + datum).with_values({"k": 5 * unit + datum}), "form")
    found = result.details["data_fits"]["X"]["fitted"]
    assert ((found["loc"] - datum) / unit, found["scale"] / unit) == pytest.approx((3.87475, 0.19804), abs=1e-5)
    assert (found["shape"], result.beta) == pytest.approx((-0.0501, 3.024), abs=5e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    ("dist", "keys", "family", "held"),
    [
        ("normal", {}, stats.norm, {}),
        ("normal", {"std": 0.3}, stats.norm, {"fscale": 0.3}),
        ("lognormal", {"shift": 3}, stats.lognorm, {"floc": 3}),
        ("gumbel", {"nominal": 4.5}, stats.gumbel_r, {}),
        ("gumbel-min", {}, stats.gumbel_l, {}),
        ("gev", {"shape": 0}, stats.gumbel_r, {}),
        ("weibull", {}, stats.weibull_min, {"floc": 0}),
        ("frechet", {}, stats.invweibull, {"floc": 0}),
        ("gamma", {}, stats.gamma, {"floc": 0}),
        ("beta", {"lower": 3, "upper": 5}, stats.beta, {"floc": 3, "fscale": 2}),
        ("uniform", {}, stats.uniform, {}),
        ("exponential", {"shift": 3.5}, stats.expon, {"floc": 3.5}),
        ("rayleigh", {}, stats.rayleigh, {"floc": 0}),
        ("generalized-pareto", {"shift": 3.5}, stats.genpareto, {"floc": 3.5}),
        ("scipy.logistic", {}, stats.logistic, {}),
        ("scipy.t", {"df": 5}, stats.t, {"fdf": 5}),
    ],
)
def test_fits_agree_with_scipys(dist, keys, family, held):
    known = family(*family.fit(PORT_PIRIE, **held))
    assert fitted(dist, PORT_PIRIE, **keys).from_u(U) == pytest.approx(known.ppf(stats.norm.cdf(U)), rel=1e-4)


def test_a_plugins_family_is_fitted():
    remove = pb.register(DistributionType(name="mine", build=lambda centre, width: pb.Gumbel(loc=centre, scale=width)))
    try:
        assert fitted("mine", PORT_PIRIE).to_u(5) == pytest.approx(2.746, abs=1e-3)
    finally:
        remove()


def test_counts_frequencies_and_a_load_that_is_often_zero():
    counts = [0, 1, 1, 2, 5, 3]
    assert fitted("scipy.poisson", counts).mean == pytest.approx(2, rel=1e-5)
    assert fitted("discrete", counts).cdf(1) == pytest.approx(0.5)
    often_zero = fitted("mixture", [*PORT_PIRIE, *[0] * 35], parts=[0, {"dist": "gumbel"}])
    assert 1 - often_zero.cdf(5) == pytest.approx(0.65 * 3.0199e-3, rel=1e-3)


@pytest.mark.parametrize("size", [True, 5])
def test_few_tests_take_the_sample_deviation(size):
    tests = 100 + 10 * np.array([-2, -1, 0, 1, 2]) / 2.5**0.5
    assert fitted("normal", tests, sample_size=size).to_u(60) == pytest.approx(-2.2948, abs=1e-4)
    assert fitted("lognormal", np.exp(tests / 100), sample_size=size).to_u(np.exp(0.6)) == pytest.approx(
        -2.2948, abs=1e-4
    )
    assert "few values (5)" in said("normal", tests) and "few values" not in said("normal", tests, sample_size=size)


def test_the_test_of_fit_allows_for_what_was_fitted():
    """SciPy simulates the statistic with a new fit to each sample."""
    values = np.random.default_rng(2).gamma(30, size=200)
    known = stats.goodness_of_fit(stats.norm, values, statistic="ad", n_mc_samples=3999, rng=1)
    found = pb.solve(study("normal", values), "form").details["data_fits"]["X"]
    assert found["anderson_darling"] == pytest.approx(known.statistic, rel=0.03)
    assert found["p_value"] == pytest.approx(known.pvalue, abs=0.025)


def test_a_poor_fit_is_told_from_rounding():
    values = np.random.default_rng(1).gumbel(10, 3, 3000)
    assert "fit is poor" in said("normal", values[:300])
    assert "fit is poor" not in said("gumbel", values.round())
    assert "ends at the largest value" in said("uniform", PORT_PIRIE)


DAYS = [datetime.date(year, month, 1 + 2 * month) for year in range(1990, 2002) for month in range(1, 13)]
DEPTHS = np.random.default_rng(1).gumbel(10, 3, len(DAYS)).round(2)
MEAN_MAXIMUM = DEPTHS.reshape(-1, 12).max(axis=1).mean()


def saved(folder, labels, values=DEPTHS):
    path = folder / "snow.csv"
    path.write_text("\n".join(["when;depth (cm)", *(f"{a};{b}" for a, b in zip(labels, values, strict=True))]))
    return path


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y-%m-%dT06:30:00+01:00", "%d.%m.%Y", "%m/%d/%Y 6:30 PM", "%d/%m/%y", "%d-%b-%y", "%B %d, %Y"),
        *("%a, %d %b %Y", "%Y%m%d", "%Y-%m", "%b-%y", "%Y", "%Y.%j", "winter %Y", "%Y年%m月%d日"),
    ],
)
def test_dates_give_years(form, tmp_path):
    path = saved(tmp_path, [day.strftime(form) for day in DAYS])
    assert fitted("normal", path, column="depth", maximum_by="when").mean == pytest.approx(MEAN_MAXIMUM)


def test_seasons_are_labels_and_doubtful_years_are_refused(tmp_path):
    winters = saved(tmp_path, [f"{day.year + 10}-{day.year + 11 - 2000:02}" for day in DAYS])
    assert fitted("normal", winters, column="depth", maximum_by="when").mean == pytest.approx(MEAN_MAXIMUM)
    with pytest.raises(pb.InputError, match="year is in doubt"):
        fitted("normal", saved(tmp_path, ["01/02/03", "04/05/06"], [1, 2]), column="depth", maximum_by="when")
    with pytest.raises(pb.InputError, match=r"row 3, when: 'soon' is no date"):
        fitted("normal", saved(tmp_path, ["2001-02-03", "soon"], [1, 2]), column="depth", maximum_by="when")


def test_a_workbooks_own_dates(tmp_path):
    pd.DataFrame({"day": DAYS, "depth": DEPTHS}).to_excel(tmp_path / "snow.xlsx", sheet_name="Alps", index=False)
    variable = fitted("normal", tmp_path / "snow.xlsx", sheet="alps", column="depth", maximum_by="day")
    assert variable.mean == pytest.approx(MEAN_MAXIMUM)


def test_every_analysis_repeats_the_fits_warnings():
    problem = pb.Problem(
        "k - X + Y", {"X": {"dist": "normal", "data": [1, 2, 4]}, "Y": pb.Normal(mean=0, std=1)}, parameters={"k": 5}
    )
    for result in (
        pb.sobol(problem, seed=1),
        pb.sample(problem, of="X", seed=1),
        pb.sweep(problem, {"X.mean": [1, 2]}),
    ):
        assert sum("few values" in warning for warning in result.warnings) == 1


def test_frames_and_series():
    series = pd.Series(DEPTHS, pd.DatetimeIndex(DAYS, name="day"), name="depth")
    for data, keys in (
        (series, {"maximum_by": "day"}),
        (series.reset_index(), {"maximum_by": "day", "column": "depth"}),
        (DEPTHS, {"maximum_by": DAYS}),
    ):
        assert fitted("normal", data, **keys).mean == pytest.approx(MEAN_MAXIMUM)
    assert "row 2: left out" in said("normal", pd.Series([1.0, np.nan, 2, 4]))


def test_no_row_is_dropped_in_silence(tmp_path):
    values = ["", "n/a", -999, *DEPTHS[3:-10]]
    path = saved(tmp_path, DAYS[:-10], values)
    warnings = said("normal", path, column="depth", maximum_by="when")
    assert all(text in warnings for text in ("row 2: left out", "row 3: left out", "row 4: left out", "2001 (2)"))
    with pytest.raises(pb.InputError, match=r"snow.csv: row 2, depth \(cm\): '1o.5' is not a number"):
        fitted("normal", saved(tmp_path, DAYS, ["1o.5", *DEPTHS[1:]]), column="depth")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("9.5\n3.5\n2.0\n", {}),
        ("1923-01-01,9.5\n1924-01-01,3.5\n1925-01-01,2.0\n", {"column": 2}),
        ("day,at,level\n1923-01-01,9:00,9.5\n1924-01-01,9:00,3.5\n1925-01-01,9:00,2.0\n", {}),
    ],
)
def test_the_first_value_is_kept_with_or_without_a_header(text, keys, tmp_path):
    (tmp_path / "levels.csv").write_text(text)
    assert fitted("normal", tmp_path / "levels.csv", **keys).mean == pytest.approx(5)


@pytest.mark.parametrize(
    "text",
    [
        "1923-01-01,9.5\n1924-01-01,3.5\n1925-01-01,2.0\n",
        "0\n9.5\n3.5\n2.0\n",
        "year,level\n1923,9.5 e\n1924,3.5 e\n1925,2.0 e\n",
        "year,level\n1923,9.5?\n1924,3.5?\n1925,2.0?\n",
    ],
)
def test_a_column_in_doubt_must_be_named(text, tmp_path):
    (tmp_path / "levels.csv").write_text(text)
    with pytest.raises(pb.InputError, match="column is missing"):
        fitted("normal", tmp_path / "levels.csv")


def test_the_fit_is_made_once_and_is_reported(tmp_path, monkeypatch):
    path = saved(tmp_path, DAYS)
    (tmp_path / "roof.toml").write_text(
        'variables.S = { dist = "gumbel", data = "snow.csv", column = "depth" }\nlimit_state.g = "40 - S"'
    )
    problem, checksum = pb.load(tmp_path / "roof.toml"), hashlib.sha256(path.read_bytes()).hexdigest()
    path.unlink()
    monkeypatch.setattr(likelihood.Likelihood, "maximum", None)
    copy = pickle.loads(pickle.dumps(problem)).with_values({"S.maximum_of": 2})
    result = pb.solve(copy, "form", sensitivities=True)
    assert result.details["data_fits"]["S"]["checksum"] == checksum
    result.report(tmp_path / "roof.html")
    page = (tmp_path / "roof.html").read_text("utf-8")
    assert "gumbel probability paper" in page and "n = 144" in page and checksum[:12] in page
    assert "could not be drawn" not in page


def test_changing_a_given_number_fits_again():
    again = study("gev", PORT_PIRIE, shape=0.2).with_values({"X.shape": 0}).variables["X"]
    assert again.to_u(5) == pytest.approx(2.746, abs=1e-3)
    moved = study("normal", PORT_PIRIE).with_values({"X.mean": 9}).variables["X"]
    assert (moved.mean, moved.std) == pytest.approx((9, PORT_PIRIE.std()))


@pytest.mark.parametrize(
    ("dist", "data", "keys", "message"),
    [
        ("normal", [2, 2, 2], {}, "no scatter"),
        ("gev", [1, 2, 2], {}, "too few different values"),
        ("lognormal", [0, 1, 2], {}, "run from 0 to 2"),
        ("normal", [1, 2], {"mean": 1, "std": 1}, "none is left to fit"),
        ("normal", [1, 2], {"std": "k"}, "one plain number"),
        ("normal", [1, 2], {"std": -1}, "std must be positive"),
        ("normal", [1, 2], {"colum": 1}, "unknown normal key 'colum'"),
        ("normal", [1, 2], {"sample_size": 3}, "to the 2 values"),
        ("gumbel", [1, 2, 4], {"sample_size": 3}, "normal or a lognormal"),
        ("normal", {"a": [1, 2], "b": [3, 4]}, {}, "column is missing"),
        ("normal", pd.Series([1, 2, 4]), {"maximum_by": pd.Series(list("aab"), [2, 1, 0])}, "another index"),
        ("normal", 3, {}, "data must be"),
        ("mixture", [1, 2], {"parts": [{"dist": "normal"}] * 2}, "all its parts but one"),
    ],
)
def test_refusals(dist, data, keys, message):
    with pytest.raises(pb.InputError, match=message):
        study(dist, data, **keys)
