"""The manual's examples, run as they are printed."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import REPOSITORY, free_port

import wstack


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (REPOSITORY / page).read_text(), re.M | re.S)


EXAMPLES = {
    f"{page}-{number}": code
    for page in ("README.md", "bindings-python/README.md", "docs/python.md")
    for number, code in enumerate(blocks(page, "python"))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_python_example_runs_and_prints_what_it_says(name):
    result = subprocess.run([sys.executable, "-c", EXAMPLES[name]], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")
    for promised in re.findall(r"print\(.*\)  # (.*)", EXAMPLES[name]):
        assert promised in result.stdout


def test_the_command_examples_run_in_order():
    script = "".join(blocks("docs/command.md", "sh")).replace("7400", str(free_port()))
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with open("output", "w") as output:
        shell = subprocess.Popen(["sh", "-ec", script], env=environment, stdout=output, start_new_session=True)
    try:
        assert shell.wait(240) == 0
    except BaseException:
        os.killpg(shell.pid, signal.SIGKILL)
        raise
    text = Path("output").read_text()
    assert text.count("Ruling: UPHELD") == 3
    assert "not everything was approved" in text
    assert "certified at depth 2: reading.txt" in text


def test_the_public_names_are_exactly_those_listed():
    assert {name for name in vars(wstack) if not name.startswith("_")} == set(wstack.__all__)
