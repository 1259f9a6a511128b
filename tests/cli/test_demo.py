import re

from typer.testing import CliRunner

from poissonlearn.cli.app import app


def test_the_demo_beats_label_spreading_and_draws(tmp_path):
    result = CliRunner().invoke(app, ["demo", "-o", str(tmp_path / "demo.png")])
    assert result.exit_code == 0, result.output
    *ours, theirs = map(float, re.findall(r"([\d.]+)%\s*$", result.stdout, re.MULTILINE))
    assert max(ours) > max(theirs, 80)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
