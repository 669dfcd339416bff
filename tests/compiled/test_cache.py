import os
import subprocess
import sys
from pathlib import Path

from tests.support.commands import command, finish, start

RUN = ("run", "earthworm", "--until", 3, "--replicates", 4, "--no-report")


def saved(folder):
    return Path(folder, "counts.csv").read_text()


def test_two_start_at_once_and_later_commands_compile_nothing_even_after_damage():
    env = {"ABM_CACHE_DIR": "cache"}
    both = [start(*RUN, "--out", name, env=env) for name in "ab"]
    assert "Compiling" in "".join(finish(process)[1] for process in both)
    assert saved("a") == saved("b")
    assert command(*RUN, "--set", "r_a=2", env=env)[1] == ""

    (damaged,) = Path("cache").rglob("rate_*.code")
    damaged.write_bytes(b"damaged")
    assert "could not be used" in command(*RUN, "--out", "c", env=env)[1]
    assert saved("c") == saved("a")
    assert "Warning" not in command(*RUN, env=env)[1]


def test_a_cache_that_cannot_be_written():
    Path("file").touch()  # a folder's permissions would not stop root
    assert (
        "could not be used" in command(*RUN, "--out", "a", env={"ABM_CACHE_DIR": "file/cache"})[1]
    )
    command(*RUN, "--out", "b")
    assert saved("a") == saved("b")


def test_an_unchecked_version_of_numba_gives_the_same_counts():
    script = (
        "import sys, numba; numba.version_info = numba.version_info._replace(short=(0, 0)); "
        "from abm.cli.app import main; sys.argv[0] = 'abm'; main()"
    )
    arguments = [sys.executable, "-c", script, *map(str, RUN), "--out", "a"]
    subprocess.run(arguments, env=os.environ | {"ABM_CACHE_DIR": "cache"}, check=True)
    command(*RUN, "--out", "b")
    assert saved("a") == saved("b")
