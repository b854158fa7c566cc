import inspect

import pytest

import lsearena


def test_a_record_describes_its_plugin():
    (music,) = [each for each in lsearena.plugins("estimator") if each.name == "music"]
    assert isinstance(music, lsearena.PluginInfo)
    assert music.role == "estimator"
    assert "Schmidt" in music.citation
    assert music.provider == "lsearena_estimators (lsearena)"
    assert music.description == inspect.getdoc(music.function)
    assert "window" in music.options
    assert not music.options.keys() & {"batch", "y", "k"}


def test_every_role_is_listed_and_can_be_chosen():
    everything = lsearena.plugins()
    roles = dict.fromkeys(each.role for each in everything)
    assert list(roles)[:3] == ["estimator", "bound", "metric"]
    assert [each for role in roles for each in lsearena.plugins(role)] == everything
    assert len(set(everything)) == len(everything)


def test_an_option_without_a_default_is_marked():
    (compressive,) = [each for each in lsearena.plugins("sensor") if each.name == "compressive"]
    assert compressive.options["rows"] is inspect.Parameter.empty


def test_an_unknown_role_is_refused():
    with pytest.raises(lsearena.InputError, match="Did you mean 'bound'"):
        lsearena.plugins("bounds")


def test_the_command_lists_each_of_them(cli):
    words = set(cli("list").out.replace("│", " ").split())
    assert {each.name for each in lsearena.plugins()} <= words
