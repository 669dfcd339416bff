"""The command, run as a user would run it."""

import os
import subprocess
import sys
import time

import pytest

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups and terminals")


def start(*arguments, env=None, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "abm", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | (env or {}),
        **options,
    )


def finish(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def command(*arguments, status=0, **options):
    """Standard output and standard error."""
    return finish(start(*arguments, **options), status)


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited two minutes in vain")
