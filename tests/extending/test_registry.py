import sys

import pytest

import activeinfo as ai

SOURCE = '''
import activeinfo as ai

class Resting(ai.InputPolicy):
    """Stays in the middle."""

    def __init__(self, shift=0.0):
        self.shift = float(shift)

    def propose(self, context):
        return context.inputs.center + self.shift

class Unfinished(ai.InputPolicy):
    pass

class Crashing(Resting):
    def __init__(self):
        raise OSError("no licence")
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution of one module, as an installer would."""
    packages = []

    def install(package, source=SOURCE, **policies):
        folder = tmp_path / package
        info = folder / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (folder / f"{package}.py").write_text(source)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        lines = [f"{name} = {package}:{attribute}\n" for name, attribute in policies.items()]
        (info / "entry_points.txt").write_text("[activeinfo.policies]\n" + "".join(lines))
        monkeypatch.syspath_prepend(folder)
        packages.append(package)

    yield install
    for package in packages:
        sys.modules.pop(package, None)


def listed(package):
    return {plugin.name: plugin for plugin in ai.list_plugins() if plugin.package == package}


def test_an_installed_plugin_is_listed_and_works_by_name(install):
    install("lab", resting="Resting")
    assert listed("lab") == {
        "resting": ai.Plugin("policy", "resting", "lab", "Stays in the middle.", ("shift",))
    }
    assert ai.make_policy("resting", shift=0.1).shift == 0.1
    designer = ai.OnlineDesigner(
        "stabilization", ai.load_example("h2").record, ai.Box(0, 1), policy="resting"
    )
    assert designer.ask().input == 0.5


def test_an_unknown_name_lists_the_known_ones(install):
    install("lab", resting="Resting")
    with pytest.raises(
        ai.InvalidInputError, match=r"Did you mean 'resting'\? Installed: .*prbs.*resting.*sdp"
    ):
        ai.make_policy("restin")
    with pytest.raises(ai.InvalidInputError, match=r"Unknown task 'resting'.*h2.*stabilization"):
        ai.make_task("resting")


@pytest.mark.parametrize(
    ("source", "attribute", "reason"),
    [
        ("import a_module_that_is_missing", "Resting", "ModuleNotFoundError"),
        ("def broken(:", "Resting", "SyntaxError"),
        ("raise SystemExit(3)", "Resting", "SystemExit"),
        (SOURCE, "Misspelt", "AttributeError"),
        (SOURCE, "ai.GridCover", "not a subclass of InputPolicy"),
        (SOURCE, "Unfinished", "does not define propose"),
    ],
    ids=["import", "syntax", "exit", "attribute", "kind", "abstract"],
)
def test_a_broken_plugin_is_named_and_spares_the_others(install, source, attribute, reason):
    install("faulty", source, faulty=attribute)
    install("lab", resting="Resting")
    with pytest.raises(ai.PluginError, match=f"'faulty' from faulty.*{reason}"):
        ai.make_policy("faulty")
    assert [plugin.name for plugin in ai.list_plugins() if plugin.error] == ["faulty"]
    assert ai.make_policy("resting").shift == 0
    assert ai.make_policy("random") == ai.RandomPolicy()


def test_a_fault_of_the_plugin_is_told_from_a_fault_of_its_caller(install):
    install("lab", resting="Resting", crashing="Crashing")
    with pytest.raises(ai.PluginError, match="'crashing' is broken: OSError: no licence"):
        ai.make_policy("crashing")
    with pytest.raises(ai.InvalidInputError, match="'resting' refused its parameters"):
        ai.make_policy("resting", shift="far")
    with pytest.raises(ai.InvalidInputError, match=r"no parameter 'shif'\. Did you mean 'shift'"):
        ai.make_policy("resting", shif=1)


def test_two_plugins_of_one_name_are_refused_with_both_packages(install):
    install("first", resting="Resting", calm="Resting")
    install("second", resting="Resting")
    with pytest.raises(ai.PluginError, match=r"both (first and second|second and first)"):
        ai.make_policy("resting")
    assert listed("first")["resting"].error and listed("second")["resting"].error
    assert ai.make_policy("calm").shift == 0


def test_a_plugin_cannot_take_the_place_of_a_built_in(install):
    install("lab", random="Resting")
    assert "built-in's name" in listed("lab")["random"].error
    assert ai.make_policy("random") == ai.RandomPolicy()
