"""`abm.explore`."""

from __future__ import annotations

import threading
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.options import Options
from abm.errors import located
from abm.explorer import launch
from abm.loading.files import Source
from abm.scenario.environment.streams import new_seed

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def explore(
    scenario: Source,
    *,
    until: float | None = None,
    seed: int | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    uncertainty: bool = True,
    agent: type[Individual] | None = None,
    max_individuals: int | None = None,
    port: int | None = None,
    browser: bool = True,
) -> None:
    """Show one simulated population on a live page, served to this machine until interrupted.

    It needs the `explore` extra, and prints the page's address.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    until, seed, variant, set, uncertainty, agent : optional
        As in `abm.run`.
    max_individuals : int, default 50,000
        The simulation pauses before the population would exceed this size.
    port : int, optional
        The port on which to serve the page. By default, any free one.
    browser : bool, default True
        Whether to open the page in a browser.

    Examples
    --------
    >>> abm.explore("polar-bear", set={"p": 0.2})  # doctest: +SKIP
    """
    scenario = Options(until=until, seed=seed, variant=variant, set=set, agent=agent).apply(
        scenario
    )
    if scenario.settings.seed is None:
        scenario = scenario.set({"run.seed": new_seed()})
    if max_individuals is not None:
        max_individuals = arguments.whole_number("max_individuals", max_individuals, 1)
    port = 0 if port is None else arguments.whole_number("port", port, 1, 65_535)
    launch.require_extra()

    from abm.explorer.run import Run, Setup  # Mesa is slow to load

    setup = Setup(scenario, agent, max_individuals)
    with located(scenario.origin.place):
        Run(setup)  # so that a mistake is raised here, and not shown in a browser
    with suppress(KeyboardInterrupt), launch.serving(setup, port) as (address, server):
        print(f"Exploring {scenario.name} at {address}\nInterrupt (Ctrl-C) to stop.", flush=True)
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while server.is_alive():
            server.join(0.2)  # on Windows, a wait without a timeout is deaf to Ctrl-C
        raise RuntimeError("The page's server stopped by itself.")
