import pytest

from support.gateway import run


@pytest.fixture
def simulate(tmp_path, write_config):
    def simulate(config, seconds, *options, name="log"):
        run("simulate", write_config(config), "--seconds", seconds, "--log", tmp_path / name,
            *options)
        return tmp_path / name
    return simulate
