from dataclasses import replace

import pytest

from rodneuron.engine.record import sinks
from rodneuron.engine.run.backend import Backend


@pytest.fixture
def interrupted(monkeypatch):
    """Runs `action` in chunks of five steps, and interrupts it after six of them."""

    def interrupt(action):
        add, blocks, seen = sinks.FileSink.add, Backend.stream, []

        def add_some(sink, block):
            if len(seen) > 6:
                raise KeyboardInterrupt
            seen.append(add(sink, block))

        with monkeypatch.context() as patch:
            patch.setattr(
                Backend,
                "stream",
                lambda self, run, job, *more: blocks(self, run, replace(job, chunk=0), *more),
            )
            patch.setattr(sinks.FileSink, "add", add_some)
            with pytest.raises(KeyboardInterrupt):
                action()

    return interrupt
