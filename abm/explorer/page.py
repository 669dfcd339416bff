"""The page's components: Mesa's controller and redrawing, around our controls and charts."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import solara
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from abm.explorer import charts, view
from abm.explorer.controls import rows_of, with_texts
from abm.explorer.run import Run, Setup, explain

_PICTURE_SECONDS = 0.15

# Solara finds `Page` and `Layout` by name and passes no arguments, so the server leaves one here.
setups: list[Setup] = []


class _PacedRun(Run):
    """Mesa's own wait comes before it picks the model, so Reset in play would land on time 1."""

    stride = 1  # steps for each picture
    _due = 0.0

    def step(self) -> None:
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + _PICTURE_SECONDS / self.stride
        super().step()


@solara.component
def Layout(children: list[Any]) -> None:
    solara.Div(children=children)  # in place of Solara's bar and drawer


@solara.component
def Page() -> None:
    (start,) = setups
    opening = solara.use_memo(lambda: _PacedRun(start), [])
    run = solara.use_reactive(opening)  # an edit, or Mesa's Reset, puts a new one here
    texts, mistake = solara.use_reactive({}), solara.use_reactive("")
    measure = solara.use_reactive(solara.use_memo(lambda: charts.telling_measure(opening), []))
    is_log = solara.use_reactive(solara.use_memo(lambda: charts.needs_log_scale(opening), []))
    stride, controllers = solara.use_reactive(1), solara.use_ref(0)
    shown = run.value
    shown.stride = stride.value
    solara.use_effect(lambda: shown.stop, [shown])  # frees a run that is gone, and ends its play

    def edit(change: dict[str, str]) -> None:
        texts.value = texts.value | {change["key"]: change["text"]}
        try:
            changed = _PacedRun(replace(start, scenario=with_texts(start.scenario, texts.value)))
        except Exception as error:
            mistake.value = explain(error).removeprefix(f"{start.scenario.origin.place}: ")
            return
        # Mesa's controller remembers that a model has ended, and must then be replaced. At any
        # other time that would lose the click which took the focus from the field.
        controllers.current += not run.value.running
        run.value, mistake.value = changed, ""

    solara.Title(start.scenario.name)
    solara.Style(solara.use_memo(view.style, []))
    with solara.Div(classes=["explorer"]):
        solara.HTML(unsafe_innerHTML=view.heading(shown.setup), classes=["heading"])
        _Panel(
            rows=rows_of(start, shown, texts.value),
            event_edit=edit,
            measures={name: start.scenario.label(name) for name in opening.first.measures},
            measure=measure.value,
            on_measure=measure.set,
            is_log=is_log.value,
            on_is_log=is_log.set,
            stride=stride.value,
            on_stride=stride.set,
        )
        with solara.Div():
            with solara.Div(classes=["buttons"]):
                _Buttons(run, stride, controllers.current)
                solara.HTML(unsafe_innerHTML=view.refusal(mistake.value))
            _Population(shown, measure.value, is_log.value)


@solara.component
def _Buttons(run: Any, stride: Any, number: int) -> None:
    ModelController(
        run,
        model_parameters={"setup": run.value.setup},
        render_interval=stride,
        # Mesa's defaults for these are plain values, which its controller cannot read.
        play_interval=solara.use_reactive(0),
        use_threads=solara.use_reactive(False),
    ).key(f"controller {number}")  # a new key gives a new one


@solara.component
def _Population(run: Run, measure: str, is_log: bool) -> None:
    update_counter.get()  # Mesa's signal that a step was taken
    solara.HTML(unsafe_innerHTML=view.population(run, measure, is_log), classes=["population"])


@solara.component_vue("templates/panel.vue", vuetify=False)
def _Panel(
    rows: list[dict[str, Any]],
    event_edit: Callable[[dict[str, str]], None],
    measures: dict[str, str],
    measure: str,
    on_measure: Callable[[str], None],
    is_log: bool,
    on_is_log: Callable[[bool], None],
    stride: int,
    on_stride: Callable[[int], None],
) -> None:
    """Solara reads only this signature; the body is the template."""
