import re
from pathlib import Path


def test_the_demo_ends_with_a_promise_that_is_true_and_a_picture(run):
    said = run("demo", "-o", "demo.png")
    ours, *theirs = map(float, re.findall(r"([\d.]+)%\s*$", said, re.MULTILINE))
    assert ours > max(*theirs, 80)
    assert "true labels stand in for your answers" in said
    assert int(re.search(r"Accepted ([\d,]+)", said)[1].replace(",", "")) > 1000
    assert float(re.search(r"([\d.]+)% of the accepted digits", said)[1]) >= 95
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
