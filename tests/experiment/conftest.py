import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from activeinfo.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "experiment.toml"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def call(run):
    return lambda *arguments, code=0: json.loads(run(*arguments, "--json", code=code).stdout)


@pytest.fixture
def example():
    return EXAMPLE.read_text()


@pytest.fixture
def init(call, example):
    def init(text=example, *flags, code=0):
        Path("config.toml").write_text(text)
        return call("init", "rig", "--config", "config.toml", *flags, code=code)

    return init
