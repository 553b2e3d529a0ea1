from typing import NamedTuple

import pytest

import servers
from weirctl import cli
from weirctl.sim import broker


@pytest.fixture
def amqtt():
    with broker.embedded() as port:
        yield port


@pytest.fixture
def mosquitto(tmp_path):
    with servers.mosquitto(tmp_path) as port:
        yield port


@pytest.fixture(params=["amqtt", "mosquitto"])
def any_broker(request):
    return request.getfixturevalue(request.param)


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def says(self, *words):
        """Whether it failed with one line that holds these words."""
        assert self.code != 0
        assert len(self.err.strip().splitlines()) == 1, self.err
        return all(word in self.err for word in words)


@pytest.fixture
def weirctl(capsys):
    def run(*words, ok=True):
        capsys.readouterr()
        try:
            code = cli.main([str(word) for word in words])
        except SystemExit as stopped:
            code = stopped.code
        ran = Ran(code, *capsys.readouterr())
        assert ok is not True or code == 0, ran
        return ran

    return run
