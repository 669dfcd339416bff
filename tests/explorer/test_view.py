"""What the page says and draws, without a browser."""

import re

import numpy as np
import pytest

import abm
from abm.explorer import charts, states, view
from abm.explorer.run import Run, Setup
from tests.support.scenarios import births, events, fitness, one_stage


def after(steps, scenario, **options):
    run = Run(Setup(abm.load(scenario).set({"run.seed": 1, "run.until": 400}), **options))
    for _ in range(steps):
        run.step()
    return run


def words(run, is_log=False):
    html = view.population(run, charts.telling_measure(run), is_log)
    assert not re.search(r"\b(nan|inf)\b", html)
    return " ".join(re.sub("<[^>]*>", "", html).split())


def points(path):
    return np.array(re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path), float)


@pytest.mark.parametrize("is_log", [False, True])
@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        (one_stage(1, 1), "At time 2, there is 1 individual. The aggregate model projects 1."),
        (one_stage(5, 1), "Every individual has a fitness of 1."),
        (one_stage(5, 0), "no individuals are alive. The aggregate model projects 0."),
        (one_stage(0), "no individuals are alive."),
        (events(5, death=50), "no individuals are alive."),
        (one_stage(5, "1 if age < 9 else 0"), "There is no aggregate projection."),
        (
            one_stage(1, 1, births=births(9)),
            "The aggregate model projects 100.",
        ),  # and later overflows
        (one_stage(5, 1, traits=fitness("constant", value=0)), "whose mean is 0."),
        (one_stage(5, 1, traits=fitness("constant", value=1e200)), "whose mean is 1e+200."),
        (one_stage(5, 1, traits={"z": {"distribution": "constant", "value": -2}}), "mean is -2."),
        (one_stage(2_001, 1), "a sample of 2,000."),
        (one_stage(4, 1, sexes={}), "4 individuals: 2 females and 2 males. The aggregate model"),
        (one_stage(1, 1, sexes={}), "1 female and 0 males. The population is extinct, since one"),
        (one_stage(1, 1, sexes={"mating": "hermaphrodite"}), "extinct, since a hermaphrodite"),
        (one_stage(2, 1, sexes={"mating": "hermaphrodite"}), "2 individuals. The aggregate model"),
        (one_stage(4, 1, sexes={}, genetics={}), "Gene diversity is 0.875, and the mean"),
        (one_stage(4, 0, sexes={}, genetics={}), "no individuals are alive."),
        (one_stage(5, 1, environment={"states": ["wet"]}), "now in the state “wet”."),
    ],
)
def test_what_it_says(scenario, said, is_log):
    assert said in words(after(2, scenario), is_log)


def test_lines_are_drawn_at_their_counts():
    run = after(2, one_stage(0, 1, actions=[{"every": 1, "stage": "a", "add": 4}]))
    total, _ = charts.trajectories(run, run.frame, is_log=False)
    assert (total.x.high, total.y.high) == (250, 1000)
    assert points(total.line).tolist() == [[0, 100], [0.4, 99.6], [0.8, 99.2]]
    assert points(total.projection)[-1].tolist() == [100, 0]
    total, _ = charts.trajectories(run, run.frame, is_log=True)
    heights = total.y.place([1, 10, 100, 1000])
    np.testing.assert_allclose(np.diff(heights), (100 - heights[0]) / 3)


def test_each_individual_is_a_dot_at_its_fitness_and_is_in_the_histogram():
    run = after(3, "polar-bear")
    histogram = charts.histogram(run, run.frame, "fitness")
    values = run.frame.measures["fitness"]
    for index, strip in enumerate(charts.strips(run, run.frame, "fitness", histogram.x)):
        drawn = np.sort(points(strip.dots)[:, 0]) / 100 * histogram.x.high
        np.testing.assert_allclose(drawn, np.sort(values[run.frame.stages == index]), atol=1e-3)
    shares = (100 - points(histogram.bars)[1:-1:2, 1]) / 100 * histogram.y.high
    expected = np.histogram(values, 40, (0, histogram.x.high))[0]
    np.testing.assert_allclose(shares / 100 * len(values), expected, atol=0.1)


def test_each_sex_has_its_own_line_and_rows():
    releases = [{"every": 1, "add": 3, "sex": "male"}]
    run = after(2, one_stage(4, 1, sexes={}, actions=releases))
    females, males = charts.sexes(run, run.frame, is_log=False)
    for line, counts in ((females, [2, 2, 2]), (males, [2, 5, 8])):
        np.testing.assert_allclose((100 - points(line.line)[:, 1]) / 100 * males.y.high, counts)
    strips = charts.strips(run, run.frame, "age", charts.histogram(run, run.frame, "age").x)
    assert [(x.name, len(points(x.dots))) for x in strips] == [("a, female", 2), ("a, male", 8)]


def test_the_limit_on_kinships_is_not_blamed_on_the_page(monkeypatch):
    monkeypatch.setattr("abm.engines.agents.pedigree.MAX_KIN", 4)
    said = words(after(1, one_stage(20, 1, births=births(2), sexes={}, genetics={})))
    assert "remove [genetics]" in said and "this page" not in said


def test_dots_of_one_value_are_spread_but_stay_nearest_to_it():
    kinds = fitness("categorical", values=[1, 1.02], probabilities=[0.5, 0.5])
    run = after(0, one_stage(50, traits=kinds))
    axis = charts.histogram(run, run.frame, "fitness").x
    (strip,) = charts.strips(run, run.frame, "fitness", axis)
    drawn = points(strip.dots)[:, 0] / 100 * axis.high
    assert len(set(drawn)) > 10
    assert (drawn > 1.01).sum() == (run.frame.measures["fitness"] > 1.01).sum()


def test_fitness_that_an_agent_sets_is_shown_and_the_projection_is_disowned():
    class Gifted(abm.Individual):
        def on_birth(self, parent):
            self.fitness = 3

    said = words(after(1, one_stage(5, 1), agent=Gifted))
    assert "Distribution of fitness" in said and "mean is 3." in said
    assert "not those of Gifted" in said


def test_each_step_is_shaded_by_the_state_that_the_individuals_lived_through():
    weather = {"states": ["wet", "dry", "hot"]}
    run = after(0, one_stage(1, 1, environment=weather, labels={"hot": "heat wave"}))
    shaded = {}
    for band in states.bands(run):
        for edges in re.findall(r"M(\S+) 0H(\S+?)V", band.path):
            start, end = (round(float(edge) / 100 * run.horizon) for edge in edges)
            shaded |= dict.fromkeys(range(start, end), band.name)
    assert len(shaded) == run.horizon and "environment: wetdryheat wave" in words(run)
    for time in range(30):
        assert shaded[time] == run.life_cycle.label(run.frame.environment)
        run.step()
