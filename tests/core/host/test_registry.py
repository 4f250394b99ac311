import inspect
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import phibeta as pb
from phibeta import plugin
from phibeta._host import hooks
from phibeta._host.registry import KINDS, registry
from phibeta.plugin import Code, CopulaType, DistributionType, LimitState, Member, ModelType, Solver, hookimpl
from phibeta.testing import checks

HOOKS = [name for name, value in vars(hooks).items() if hasattr(value, "phibeta_spec")]
MANUAL = (Path(__file__).parents[3] / "docs/plugins.md").read_text(encoding="utf-8")
REFERENCE = (Path(__file__).parents[3] / "docs/api.md").read_text(encoding="utf-8")
GOOD = """
from phibeta import Result
from phibeta.plugin import Solver, hookimpl

@hookimpl
def phibeta_solvers():
    yield Solver(name="mine", solve=lambda run: Result(beta=1.25))
"""
BROKEN = {
    "import error": ("import no_such_module", "ModuleNotFoundError"),
    "syntax error": ("def (", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "SystemExit"),
    "misspelt hook": (GOOD.replace("phibeta_solvers", "phibeta_solver"), "unknown hook 'phibeta_solver'"),
    "hook with an argument": (GOOD.replace("solvers()", "solvers(run)"), "take no arguments"),
    "unmarked hook": (GOOD + "def phibeta_codes(): ...", "phibeta_codes is not marked"),
    "no hook": ("", "implements no hook"),
    "wrapper": (GOOD.replace("@hookimpl", "@hookimpl(wrapper=True)"), "cannot be a wrapper"),
}
BROKEN_WHEN_CALLED = {
    "raising hook": (GOOD + "    raise KeyError('half way')", "half way"),
    "wrong record": (GOOD + "    yield 'form'", "must yield Solver records"),
    "nameless record": (GOOD.replace('"mine"', '""'), "a name is text"),
}


@pytest.fixture(autouse=True)
def own_registry():
    registry.cache_clear()
    yield
    registry.cache_clear()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a module an installed plugin, by the files that an installer would write."""

    def installed(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[phibeta]\n{name} = {name}\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield installed
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def margin():
    return pb.Problem("R - Q", {"R": pb.Normal(mean=20, std=4), "Q": pb.Normal(mean=10, std=3)})


def yielding(hook, *records):
    module = types.ModuleType(f"with_{hook}")
    setattr(module, hook, hookimpl(lambda: iter(records)))
    return module


def test_phibeta_solvers(install):
    install("good_plugin", GOOD)
    assert pb.solve(margin(), "mine").beta == 1.25


def test_phibeta_distributions():
    logistic = DistributionType(name="logistic", aliases=["fisk log"], build=stats.logistic)
    opposed = CopulaType(name="opposed", build=lambda dimension: lambda u: np.array([u[0], 0.8 * u[1] - 0.6 * u[0]]))
    pb.register(yielding("phibeta_distributions", logistic, opposed))
    problem = pb.Problem("X", {"X": {"dist": "Fisk-Log", "loc": 3, "scale": 1}})
    assert pb.solve(problem, "form").pf == pytest.approx(1 / (1 + np.exp(3)))
    problem = pb.Problem("R - Q", margin().variables, copulas=[pb.Copula("opposed", ["R", "Q"])])
    assert pb.solve(problem, "form").beta == pytest.approx(10 / np.sqrt(25 + 2 * 0.6 * 4 * 3))


def test_phibeta_limit_states():
    pb.register(yielding("phibeta_limit_states", LimitState(name="margin", build=margin)))
    assert pb.solve(pb.load("margin"), "form").beta == pytest.approx(2)


def test_phibeta_models(tmp_path):
    kind = ModelType(name="scaled", build=lambda table: pb.Model(lambda x: table["factor"] * x))
    pb.register(yielding("phibeta_models", kind))
    study = tmp_path / "study.toml"
    study.write_text(
        '[variables]\nR = { dist = "normal", mean = 5, std = 1 }\n'
        '[limit_state]\ng = "twice(R) - 6"\n[models.twice]\ntype = "scaled"\nfactor = 2\n'
    )
    assert pb.solve(pb.load(study), "fosm", workers=1).beta == pytest.approx(2)


def test_phibeta_codes():
    pb.register(yielding("phibeta_codes", Code(name="mine", members=[Member(name="tie", bias=1.1, cov=0.1)])))
    assert pb.calibrate("mine/tie", target_beta=3).phi_separation == pytest.approx(1.1 * np.exp(-0.55 * 3 * 0.1))


def test_phibeta_plots(tmp_path):
    def draw(result, figure):
        figure.subplots().bar(["$β$"], [result.beta])
        return "One bar."

    bar = plugin.Plot(name="bar", draw=draw, applies=lambda result: result.solver == "mine", summary="A bar of β.")
    pb.register(yielding("phibeta_plots", bar))
    result = pb.Result(solver="mine", beta=2.5, status="imprecise")
    figure = result.plot()
    assert figure.axes[0].patches[0].get_height() == 2.5
    assert figure.get_supxlabel() == "Not a trustworthy answer: imprecise. One bar."
    result.report(tmp_path / "page.html")
    assert "A bar of β." in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(pb.InputError, match="holds no bar"):
        pb.plots.named("bar", pb.Result(solver="other", beta=2.5))


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_docs_and_a_test(hook):
    assert inspect.getdoc(getattr(hooks, hook))
    assert f"\n### `{hook}`\n" in MANUAL
    assert f"test_{hook}" in globals()


def test_every_hook_has_a_kind_of_record():
    assert {hook for hook, _ in KINDS.values()} == set(HOOKS)


@pytest.mark.parametrize("name", plugin.__all__)
def test_every_name_for_plugin_authors_has_docs(name):
    assert f"`{name}" in MANUAL


@pytest.mark.parametrize("owner", [plugin.Run, plugin.Space])
def test_every_method_for_solver_authors_has_docs(owner):
    """Each is in the guide, or else the reference names it as one for the built-in solvers alone. None is in both."""
    public = [name for name in dir(owner) if not name.startswith("_")]
    left_out = [name for name in public if f"`{name}" not in MANUAL]
    assert left_out == [name for name in public if f"`{owner.__name__}.{name}`" in REFERENCE]


def test_a_name_clash_names_both_providers(install):
    install("rival_plugin", GOOD.replace('"mine"', '"FORM"'))
    with pytest.raises(pb.InputError, match="provided by both") as caught:
        pb.solve(margin(), "form")
    assert "rival_plugin" in str(caught.value)
    assert "phibeta_plugins.solvers" in str(caught.value)
    assert pb.solve(margin(), "fosm").beta == pytest.approx(2)


def test_a_plugin_keeps_a_name_that_phibeta_took_later():
    def symmetric(centre, half_width):
        return pb.from_scipy(stats.triang(0.5, centre - half_width, 2 * half_width))

    remove = pb.register(plugin.DistributionType(name="triangular", build=symmetric))
    try:
        problem = pb.Problem("x - 1.5", {"x": {"dist": "triangular", "centre": 2, "half_width": 1}})
    finally:
        remove()
    assert pb.solve(problem, "form").pf == pytest.approx(1 / 8)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(pb.InputError, match=r"unknown solver 'subst'. Did you mean 'subset'\? Choices: .*fosm, "):
        pb.solve(margin(), "subst")


@pytest.mark.parametrize("fault", BROKEN | BROKEN_WHEN_CALLED)
def test_a_broken_plugin_warns_and_is_skipped(install, fault):
    source, cause = (BROKEN | BROKEN_WHEN_CALLED)[fault]
    install("broken_plugin", source)
    install("good_plugin", GOOD.replace('"mine"', '"good"'))
    with pytest.warns(pb.PhibetaWarning, match=f"(?s)broken_plugin is skipped.*{cause}") as caught:
        assert pb.solve(margin(), "good").beta == 1.25
    assert len(caught) == 1
    assert "mine" not in [solver.name for solver in registry().records("solver")]
    assert list(registry().broken) == ["broken_plugin"]


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_file_that_was_asked_for_is_an_error(tmp_path, fault):
    source, cause = BROKEN[fault]
    (tmp_path / "broken.py").write_text(source)
    with pytest.raises(pb.InputError, match=f"(?s)broken.py: .*{cause}"):
        pb.register(tmp_path / "broken.py")
    pb.register(Solver(name="later", solve=lambda run: pb.Result(beta=1)))
    assert pb.solve(margin(), "later").beta == 1


def test_a_failing_file_names_the_line(tmp_path):
    (tmp_path / "broken.py").write_text("\n\n1 / 0")
    with pytest.raises(pb.InputError, match="at line 3: ZeroDivisionError"):
        pb.register(tmp_path / "broken.py")


def test_a_hook_of_a_later_release_may_be_optional(install):
    install("forward_plugin", GOOD + "@hookimpl(optionalhook=True)\ndef phibeta_future(): ...")
    assert pb.solve(margin(), "mine").beta == 1.25


def test_registering_again_replaces_and_the_result_removes(tmp_path):
    for beta in (1.25, 2.5):
        (tmp_path / "mine.py").write_text(GOOD.replace("1.25", str(beta)))
        remove = pb.register(str(tmp_path / "mine.py"))
        pb.register(Solver(name="record", solve=lambda run, beta=beta: pb.Result(beta=beta)))
        assert pb.solve(margin(), "mine").beta == pb.solve(margin(), "record").beta == beta
    remove()
    with pytest.raises(pb.InputError, match="unknown solver"):
        pb.solve(margin(), "mine")


def test_the_file_of_an_installed_plugin_does_not_clash_with_it(install, tmp_path):
    install("good_plugin", GOOD)
    [names_are_free] = [each for each in checks(tmp_path / "good_plugin.py") if each.name == "names_are_free"]
    names_are_free()
    pb.register(tmp_path / "good_plugin.py")
    assert pb.solve(margin(), "mine").beta == 1.25


def test_no_manager_is_built_at_import():
    script = """
import sys, pluggy
built = []
original = pluggy.PluginManager.__init__
pluggy.PluginManager.__init__ = lambda self, name: built.append(name) or original(self, name)
import phibeta, phibeta._cli, phibeta.plugin, phibeta.testing
phibeta.solve, phibeta.register, phibeta.plugin.Code
assert not built and "phibeta_plugins" not in sys.modules
phibeta.distribution("normal", mean=0, std=1)
assert built == ["phibeta"]
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
