import contextlib

import pytest

from support.artp import Device
from support.gateway import Gateway
from support.lines import PseudoTerminal


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(tmp_path, cleanup):
    """Starts `busgate serve` or `busgate replay`. Each must end cleanly on SIGTERM."""
    def start(*arguments, state="state", **options):
        gateway = Gateway(arguments, tmp_path / state, **options)
        cleanup.callback(gateway.finish)
        return gateway
    return start


@pytest.fixture
def write_config(tmp_path):
    def write_config(text, name="config.yaml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path
    return write_config


@pytest.fixture
def serve(start, write_config):
    return lambda text, *more, **options: start("serve", write_config(text), *more, **options)


@pytest.fixture
def port(cleanup):
    return cleanup.enter_context(contextlib.closing(PseudoTerminal()))


@pytest.fixture
def device(port, cleanup):
    """An ARTP slave at 0/1/0 on the pseudo-terminal."""
    return cleanup.enter_context(contextlib.closing(Device(port.fd)))
