from textwrap import dedent

import pytest

import grimmsim

PAIR = """\
duration_s: 60
vehicles:
  base:
    motion: {start_m: 0, speed_mps: 20}
    imu: thesis
    gps: thesis
    radar: thesis
  rover:
    motion: {start_m: 20, speed_mps: 20}
    imu: thesis
    gps:
      preset: thesis
      outages:
        - {start_s: 30, end_s: 60}
    compare: [thesis, unaided]
  car:
    motion: {start_m: 40, lane: 1, speed_mps: 20}
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in a fresh current folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="world.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(dedent(text), encoding="utf-8")
        return name

    return write


@pytest.fixture
def pair(write):
    """A base, a rover and a plain car, in a file of 17 lines."""
    return write(PAIR, "pair.yaml")


@pytest.fixture
def refused():
    """The message with which a world is refused."""

    def refused(*args, **kwargs):
        with pytest.raises(grimmsim.InputError) as caught:
            grimmsim.load(*args, **kwargs)
        message = str(caught.value)
        assert "\n" not in message
        assert len(message) < 500
        return message

    return refused
