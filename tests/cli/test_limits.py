"""What could hang, or end in a traceback, ends quickly with one message."""

import gzip
import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import astrofrbcount as afc

ALIASES = (
    "[&a0 [1,1,1,1,1,1,1,1,1]," + ",".join(f"&a{i + 1} [{f'*a{i},' * 9}]" for i in range(11)) + "]"
)
COMMAND = [sys.executable, "-m", "astrofrbcount"]


def assert_one_message(status, err, words):
    assert (status, len(err.splitlines())) == (2, 1) and words in err and len(err) < 400


def test_nested_aliases(run, write):
    status, _, err = run(
        "analyze", "--survey", write(f"name: x\nbeam: {{type: {ALIASES}}}\n", "x.yaml")
    )
    assert_one_message(status, err, "aliases")
    ecsv = f"# %ECSV 1.0\n# ---\n# datatype:\n# - {{name: snr, datatype: {ALIASES}}}\nsnr\n12\n"
    status, _, err = run("analyze", write(ecsv))
    assert_one_message(status, err, "aliases")
    plain = write("name: &n x\ntelescopes: &t [*n]\nsources: {name: *n}\n", "x.yaml")
    assert afc.register_survey(plain).telescopes == ("x",)


def test_a_small_file_that_unpacks_to_a_huge_one(run, write):
    status, _, err = run("analyze", write(gzip.compress(b"12.5\n" * 2**20) * 60), "--threshold", 10)
    assert_one_message(status, err, "100 times its size")


def test_too_many_replicates(run):
    status, _, err = run("analyze", "--replicates", 10**11)
    assert_one_message(status, err, "--replicates")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("surveys >/dev/full", "No space"),
        ("--help >/dev/full", "No space"),
        ("surveys >&-", "closed"),
    ],
)
def test_a_full_or_closed_output(arguments, words):
    done = subprocess.run(
        ["sh", "-c", f'"$@" {arguments}', "sh", *COMMAND], capture_output=True, text=True
    )
    assert_one_message(done.returncode, done.stderr, words)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_during_start_up():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "analyze"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("import time")]
    assert (process.returncode, said) == (130, ["astrofrbcount: interrupted\n"])


def test_importing_the_package_leaves_ctrl_c_alone():
    code = "import signal, astrofrbcount; assert signal.getsignal(2) is signal.default_int_handler"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_progress_bar_outside_the_main_thread(monkeypatch, bursts):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with ThreadPoolExecutor(1) as pool:
        test = pool.submit(afc.goodness_of_fit, bursts, rng=0, progress=True).result()
    assert (
        "100%" in terminal.getvalue() and test.pvalue == afc.goodness_of_fit(bursts, rng=0).pvalue
    )
