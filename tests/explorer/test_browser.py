"""The page as its user meets it: a real server, in real Chromium."""

import http.client
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import abm
from abm.explorer.launch import require_extra
from tests.support.commands import wait_until
from tests.support.scenarios import counts

# Loaded by each Python that a test starts: it stops, and notes, any attempt to leave the machine.
WATCHMAN = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        target = arguments[1] if event in ("socket.connect", "socket.sendto") else arguments
        if isinstance(target, tuple) and target[0] not in ("127.0.0.1", "localhost"):
            with open("outward", "a") as log:
                print(event, target, file=log)
            raise OSError("this test has no internet")

sys.addaudithook(watch)
open(f"watched-{os.getpid()}", "w").close()
"""

NAMES = ["<b>", "$x$", "=1+1", "{{ 1 + 1 }}", "幼虫", "a long name, " * 8 + "and its end"]
STAGES = [*NAMES, *(f"stage {index}" for index in range(24))]
SCRIPT = f"""
import abm

class Doomed(abm.Individual):
    def rate(self, rule):
        return 1000 * super().rate(rule)

stages = {STAGES!r}
scenario = dict(
    name="<i>Names</i>",
    time="continuous",
    stages=stages,
    initial=dict.fromkeys(stages, 2),
    deaths=[{{"from": stages, "rate": 0.1}}],
)
abm.explore(scenario, agent=Doomed, until=1000, browser=False)
"""


def lacking(reason):
    (pytest.fail if os.environ.get("ABM_REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def _extra():
    try:
        require_extra()
    except abm.InputError:
        lacking("the explore extra is not installed: make test EXTRAS=dev,explore")


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        lacking("chromium is not on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser.new_page(viewport={"width": 1400, "height": 900})
        browser.close()


@contextmanager
def explored(page, *arguments):
    """Open the page. Afterwards, check that all was quiet and local, and that the server ends."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(WATCHMAN)
    paths = [str(Path("site").resolve()), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=environment,
    ) as process:
        try:
            greeting = process.stdout.readline()
            found = re.search(r"http://127\.0\.0\.1:(\d+)", greeting)
            assert found, greeting
            (server,) = psutil.Process(process.pid).children()
            requests, faults = [], []
            page.on("request", lambda request: requests.append(request.url))
            page.on("websocket", lambda channel: requests.append(channel.url))
            page.on("pageerror", faults.append)
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.goto(found[0])
            expect(page.locator(".time")).to_have_text("0")
            yield server, int(found[1])
        finally:
            process.terminate()
        assert process.stdout.read() == "Interrupt (Ctrl-C) to stop.\n"
    assert not faults  # a missing file, or one that the page's policy blocked, would be here
    own = rf"data:|(blob:)?(http|ws)://127\.0\.0\.1:{found[1]}/"
    assert requests and not [url for url in requests if not re.match(own, url)]
    assert Path(f"watched-{server.pid}").exists() and not Path("outward").exists()
    with suppress(psutil.NoSuchProcess):  # it closes its output a moment before it ends
        wait_until(lambda: server.status() == psutil.STATUS_ZOMBIE)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def field_of(page, name):
    """Its label may be the parameter's own name, or end with it in brackets."""
    return page.get_by_label(re.compile(rf"^(?!Slide)(.* \({name}\)|{name})$"))


def enter(page, name, text):
    field = field_of(page, name)
    field.fill(text)
    field.press("Enter")


def status_of(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


def test_changing_stepping_playing_and_downloading(page):
    def expect_step(time, **changes):
        path = counts("earthworm", "mesa", until=time, seed=7, set=changes)[0]
        expect(page.locator(".time")).to_have_text(str(time))
        expect(page.locator(".strips .count")).to_have_text([f"{n:,.0f}" for n in path[time]])
        expect(page.locator(".answer .count")).to_have_text(f"{path[time].sum():,.0f}")

    options = ["--seed", "7", "--max-individuals", "600", "--no-browser"]
    with explored(page, "-m", "abm", "explore", "earthworm", *options) as (server, port):
        press(page, "Step")
        expect_step(1)
        expect(page.locator(".projected")).to_have_text("211")  # 5 × 20 + 60 + 35 + 16

        enter(page, "r_a", "10")
        expect(page.locator(".time")).to_have_text("0")
        press(page, "Step")
        expect_step(1, r_a=10)
        expect(page.locator(".projected")).to_have_text("311")

        page.get_by_label(re.compile(r"Slide .*\(p_c\)")).fill("0.1")
        expect(page.locator(".time")).to_have_text("0")
        expect(field_of(page, "p_c")).to_have_value("0.1")
        press(page, "Step")
        expect_step(1, r_a=10, p_c=0.1)
        expect(page.locator(".projected")).to_have_text("261")

        enter(page, "p_j", "<b>")
        expect(page.get_by_role("alert")).to_contain_text(re.compile("p_j.*<b>.*last values"))
        enter(page, "p_j", "7 * p_c")
        expect(page.get_by_role("alert")).to_have_count(0)
        expect(page.get_by_text("= 0.7")).to_be_visible()

        with page.expect_download() as download:
            page.get_by_role("link", name="Download scenario").click()
        download.value.save_as(download.value.suggested_filename)
        changes = {"r_a": 10, "p_c": 0.1, "p_j": "7 * p_c", "run.seed": 7}
        assert abm.load("earthworm-explored.toml") == abm.load("earthworm").set(changes)

        press(page, "▶")
        expect(page.get_by_role("alert")).to_contain_text("Paused. The population would pass 600")
        expect(page.get_by_role("button", name="Step")).to_be_disabled()
        press(page, "Reset")
        expect(page.get_by_role("alert")).to_have_count(0)
        press(page, "Step")
        expect_step(1, **changes)

        listening = [each.laddr for each in server.net_connections() if each.status == "LISTEN"]
        assert listening == [("127.0.0.1", port)]
        assert status_of(port, "/_solara/cdn/not-installed@1/main.js") == 404
        assert status_of(port, "/", Host="other.invalid") == 403
        assert status_of(port, "/", Origin="http://other.invalid") == 403


@pytest.mark.long
def test_a_script_with_its_own_agent_thirty_odd_names_and_no_survivor(page):
    Path("script.py").write_text(SCRIPT, "utf-8")
    with explored(page, "script.py"):
        expect(page.locator("h1")).to_have_text("<i>Names</i>")
        expect(page.locator(".strips .name")).to_have_text(STAGES)
        expect(page.locator(".stages h3")).to_have_text(STAGES)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        press(page, "Step")
        expect(page.locator(".answer")).to_contain_text(
            "no individuals are alive. The aggregate model projects 54.29"
        )

        page.get_by_label("individuals by").select_option("fitness")
        expect(page.get_by_text("Distribution of fitness")).to_be_visible()
        page.get_by_label("log scale").check()
        expect(page.locator(".y-label").first).to_have_text("Individuals (log scale)")

        press(page, "▶")
        expect(page.locator(".time")).not_to_have_text(re.compile("^[0-2]$"))
        press(page, "Reset")
        expect(page.locator(".time")).to_have_text("0")
        page.wait_for_timeout(500)  # the play must not go on into the new run
        assert page.locator(".time").inner_text() == "0"

        page.get_by_label("steps at a time").select_option("10")
        page.get_by_label("until").fill("30")
        press(page, "Step")  # with no Enter: the one click both sets the value and steps
        expect(page.locator(".time")).to_have_text("10")
        press(page, "▶")
        expect(page.locator(".answer")).to_contain_text(re.compile("30,.*has ended", re.DOTALL))
        enter(page, "seed", "2")
        expect(page.locator(".time")).to_have_text("0")
        press(page, "Step")
        expect(page.locator(".time")).to_have_text("10")


@pytest.mark.long
def test_individuals_move_among_sites_with_odd_names(page):
    scenario = {
        "stages": ["a"],
        "sites": {name: {} for name in NAMES},
        "initial": {"a": {"count": 20, "site": NAMES[0]}},
        "transitions": [{"from": "a", "to": "a", "probability": 1}],
        "dispersal": [{"probability": 1, "kernel": f'site == "{NAMES[1]}"'}],
    }
    Path("script.py").write_text(f"import abm; abm.explore({scenario!r}, browser=False)", "utf-8")
    with explored(page, "script.py"):
        expect(page.locator(".map .name")).to_have_text(NAMES)
        expect(page.locator(".by-site h3")).to_have_text(NAMES)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        press(page, "Step")
        expect(page.locator(".map b")).to_have_text(["0", "20", "0", "0", "0", "0"])
        expect(page.locator(".traveller")).to_have_count(20)
        page.evaluate("document.getAnimations().forEach(each => each.cancel())")
        disc, dot = (page.locator(x).nth(1).bounding_box() for x in (".disc", ".traveller"))
        assert (
            0 < dot["x"] - disc["x"] < disc["width"] and 0 < dot["y"] - disc["y"] < disc["height"]
        )


@pytest.mark.long
def test_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(abm.InputError, match=f"port: cannot listen on {port}"):
            abm.explore("kendall", port=port, browser=False)
