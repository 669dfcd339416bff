"""A run, written up."""

from functools import partial

from abm.report.methods import odd_paragraph
from abm.report.run import individuals, observed, sexes, site_table, summary, uncertainty
from abm.report.style import drawn_stages, drawn_stages_note, panels_height
from abm.report.wording import when
from abm.report.write_up import Section, WriteUp
from abm.results.run_data import RunData

_ONLY_SIMULATION_ERROR = (
    "An interval shows the error left by running a limited number of replicates. It says nothing "
    "of errors in the rates themselves."
)
_WITH_UNCERTAINTY = (
    "Each replicate drew its own uncertain parameters, so the probabilities and the range of the "
    "replicates include what is not known of them. An interval shows only the error left by "
    "running a limited number of replicates."
)


def write_up(data: RunData, with_figures: bool) -> WriteUp:
    """The figures need the run's aggregate projection."""
    scenario, is_stopped = data.scenario, "stopped" in data.remarks
    sections = _figures(data) if with_figures else []
    if not is_stopped:
        heading = f"At {when(scenario, scenario.settings.until)}"
        notes = [
            *summary.summary_notes(data),
            _WITH_UNCERTAINTY if scenario.uncertainty else _ONLY_SIMULATION_ERROR,
        ]
        sections.append(Section(heading, summary.summary_rows(data), notes, leads=bool(data.sites)))
    sections += uncertainty.sections(data) + observed.tables(data.bands) + site_table.for_page(data)
    if (age := data.age_at_first_breeding) is not None:
        note = (
            f"The rules let an individual first breed at age {age:g}: that many steps after its "
            "own birth. If your species differs, check the stages and when the census is taken."
        )
        sections.append(Section("Age at first breeding", notes=[note]))
    if data.individuals:
        sections += individuals.sections(scenario, data.individuals)
    but = " but those of gene diversity and inbreeding" * data.has_genetics
    analysis = (
        f"We ran {summary.setting(data)}. Extinct replicates were kept in every summary{but}, and "
        "intervals are 95% confidence intervals for the error of simulation."
    )
    analysis += observed.methods(data.bands)
    return WriteUp(
        scenario.name,
        summary.setting(data),
        summary.headline(data) + observed.sentence(data.bands),
        sections,
        odd_paragraph(scenario, "project the population and its risk of extinction", analysis),
        [*data.remarks.values(), *filter(None, [data.start_note])],
        scenario,
    )


def _figures(data: RunData) -> list[Section]:
    from abm.report.run import sites
    from abm.report.run.trajectories import Trajectories
    from abm.report.run.viability import draw_viability

    trajectories, stages = Trajectories(data), len(data.scenario.stages)
    if not len(trajectories.times):
        return []
    sections = [Section("The whole population", (), _caption(data), trajectories.draw_total)]
    sections += observed.figures(data.bands)
    if stages > 1:
        note = "Lines and bands are as above. Each stage has its own vertical scale."
        note += drawn_stages_note(data.scenario.stages)
        height = panels_height(len(drawn_stages(data.scenario.stages)))
        sections.append(Section("Each stage", (), [note], trajectories.draw_stages, height))
    sections += sexes.sections(data)
    if "stopped" not in data.remarks and data.replicates > 1:
        notes = [
            "Sizes are followed at every step or event. Here the bands are 95% intervals for the "
            "chances.",
            data.exact_extinction.note,
        ]
        sections.append(Section("Viability", (), notes, partial(draw_viability, data), 3.4))
    return sections + sites.sections(data)


def _caption(data: RunData) -> list[str]:
    assert data.projection
    notes = [data.projection.note]
    if data.replicates > 1:
        band = (
            f"The band holds the {summary.BAND_NAME}, extinct ones included. It shows how "
            "populations differ, and is not an interval for the mean."
        )
        notes.insert(0, band)
    if data.agent and data.projection.counts is not None:
        notes.append(
            f"It follows the scenario's rules, and knows nothing of what {data.agent} changes."
        )
    if "stopped" in data.remarks:
        notes.append("Only the times that every replicate reached are drawn.")
    return notes
