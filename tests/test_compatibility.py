"""What was released stays. `make lint` checks the protos."""

from tools.surface import ROOT, surface


def test_no_released_name_is_gone():
    released = set((ROOT / "release/surface.txt").read_text().splitlines())
    assert "trunkline up --config" in released
    assert sorted(released - surface()) == []
