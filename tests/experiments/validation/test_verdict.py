import pytest

import abm
from abm.experiments.validation import plan
from tests.support.faults import TWO_STAGES
from tests.support.scenarios import births, events, fitness, one_stage


def validated(scenario, until=4, **options):
    options = {"replicates": 1_500, "mesa_replicates": 8, "seed": 1, "workers": 1} | options
    return abm.validate(scenario, until=until, **options)


def two_kinds(inherit=0):
    return fitness("categorical", values=[0.5, 1.5], probabilities=[0.5, 0.5], inherit=inherit)


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def test_a_weight_alone_agrees_and_everything_is_checked():
    found = validated(TWO_STAGES, mesa_replicates=64)
    assert (found["verdict"], found["causes"], found["findings"]) == ("agrees", [], [])
    table = found.summary()
    assert table.must_agree.all()
    measures = {"mean", "variance", "distribution", "extinction"}
    for pair in [
        ("compiled", "counts"),
        *((each, "exact") for each in ("counts", "compiled", "mesa")),
    ]:
        assert {row[2] for row in table.index if row[:2] == pair} == measures
    assert {row[2] for row in table.index if row[:2] == ("mesa", "compiled")} == measures | {
        "parents",
        "trait_mean",
    }
    assert found["mesa_tolerance"] > 0.05
    assert f"wider tolerance, of {found['mesa_tolerance']:.0%}" in " ".join(str(found).split())


def test_lasting_differences_in_survival_have_their_exact_size():
    found = validated(one_stage(100, "0.6 * fitness", traits=two_kinds(inherit=1)))
    assert (found["verdict"], found["causes"]) == ("differs", ["variation"])
    finding = found["findings"][0]
    time = finding["time"]
    assert holds(finding["difference"], 50 * (0.3**time + 0.9**time) - 100 * 0.6**time)
    assert holds(finding["parts"]["inheritance"], 0)
    assert "individuals differ for life" in str(found).replace("\n", " ")


def test_selection_is_put_down_to_inheritance():
    found = validated(one_stage(30, births=births("fitness"), traits=two_kinds(inherit=1)))
    finding = found["findings"][0]
    assert finding["causes"] == ["inheritance"] == found["causes"][:1]
    assert holds(finding["parts"]["inheritance"], 15 * (0.5**4 + 1.5**4) - 30)


@pytest.mark.parametrize(
    "scenario",
    [
        one_stage(60, "age < 2"),
        events(60, death={"rate": "2 * (age > 2)", "max_rate": 2}),
        one_stage(60, 1, actions=[{"every": 1, "remove": "age > 2"}]),
        one_stage(60, 0.9, deaths=[{"from": "a", "hazard": "1 + 20 * (stage_age > 1)"}]),
    ],
)
@pytest.mark.long_after(1)
def test_a_fixed_lifespan_is_put_down_to_age_and_labelled(scenario):
    found = validated(scenario, replicates=200)
    assert found["causes"] == ["age"]
    assert "pilot run" in found["notes"]["age"] and "pilot run" in str(found)


@pytest.mark.parametrize(
    "scenario",
    [
        one_stage(8, 0.5, births=births("1.5 * max(0, 1 - N / 10)")),
        events(5, birth="1.5 * max(0, 1 - N / 10)", death=0.8),
    ],
)
@pytest.mark.long_after(1)
def test_chance_under_crowding_is_put_down_to_density(scenario):
    found = validated(scenario, until=8)
    assert (found["verdict"], found["causes"]) == ("differs", ["density"])
    assert found["findings"][0]["against"] == "expected"


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (one_stage(4, "logistic(3 - 0.6 * N - age / 1e6)", births=births(0.6)), "density"),
        (
            one_stage(
                20,
                0.7,
                deaths=[{"from": "a", "hazard": "(1 + age / 1e6) / fitness"}],
                traits=two_kinds(),
            ),
            "variation",
        ),
        (
            one_stage(
                20,
                births=births(
                    1,
                    weight="fitness ** 4 * (1 + offspring)",
                    litter={"distribution": "negative-binomial", "size": 0.2},
                ),
                traits=two_kinds(),
            ),
            "variation",
        ),
    ],
)
@pytest.mark.long
def test_age_is_not_blamed_for_what_shares_a_rate_with_it(scenario, cause):
    assert validated(scenario, mesa_replicates=2, replicates=2_500)["causes"] == [cause]


@pytest.mark.parametrize("requires_survival", [False, True])
@pytest.mark.long_after(1)
def test_the_stage_average_that_is_printed_is_the_one_that_is_used(requires_survival):
    litters = births("0.5 * fitness * (age < 99)", requires_survival=requires_survival)
    scenario = one_stage(
        300, "0.6 * fitness * (1 - age / 1000)", births=litters, traits=two_kinds()
    )
    found = validated(scenario, replicates=30, mesa_replicates=1)
    survival, litter = (each["average"] for each in found["stage_averages"])
    assert survival == pytest.approx(0.6, abs=0.002)  # among the living it is above 0.65
    assert litter == pytest.approx(0.625 if requires_survival else 0.5)
    growth = survival + litter * (survival if requires_survival else 1)
    assert found["lambda"] == pytest.approx(growth)
    assert found["trajectories"]["aggregate"][1] == pytest.approx([300 * growth])
    assert f"{survival:.4g}" in str(found)


def test_a_rate_that_follows_density_has_a_marked_average_and_no_lambda():
    found = validated(one_stage(10, "min(1, (age < 99) * 20 / N)"), replicates=2, mesa_replicates=1)
    assert [(x["average"], x["varies"]) for x in found["stage_averages"]] == [(1, True)]
    assert found["lambda"] is None and "depends on density" in found["notes"]["lambda"]


def test_lambda_is_that_of_the_averaged_rates_and_not_of_the_matrix_as_typed():
    scenario = {
        "stages": ["a"],
        "initial": {"a": 9},
        "matrices": {"survival": [[0.64]], "births": [[0.25]]},
        "deaths": [{"from": "a", "hazard": "fitness"}],
        "traits": two_kinds(),
    }
    found = validated(scenario, until=1, replicates=2, mesa_replicates=1)
    assert (found["lambda"], found["matrix_lambda"]) == pytest.approx((0.906, 0.89))
    text = str(found).replace("\n", " ")
    assert "λ = 0.9060" in text and "[matrices], which has λ = 0.8900" in text


@pytest.mark.long
def test_the_report_of_a_large_matrix_draws_a_few_stages_and_no_diagram(tmp_path):
    dense = [[0.01] * 32] * 32
    scenario = {"matrices": {"survival": dense, "births": dense}, "initial": {"stage1": 5}}
    found = validated(scenario, until=1, replicates=2, mesa_replicates=1, out="o")
    page = (tmp_path / "o" / "report.html").read_text()
    assert found["lambda"] == pytest.approx(0.64)
    assert "Only 6 of the 32 stages" in page and "2,048 arrows" in page and "1,848 more" in page


def test_chances_that_are_averaged_over_ages_stay_chances():
    scenario = one_stage(
        10, "1 - min(s, 0.3 * age)", environment={"states": ["x", "y"], "values": {"s": [0.9, 0.1]}}
    )
    scenario["transitions"].append({"from": "a", "to": "b", "probability": "min(s, age / 3.4)"})
    assert validated(scenario | {"stages": ["a", "b"]}, replicates=300)["causes"] == ["age"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long_after(1)
def test_an_event_too_rare_to_be_seen_is_no_fault(seed):
    scenario = one_stage(
        10, 0.9999, actions=[{"at": 2, "stage": "a", "add": 5}, {"at": 3, "remove": 0.3}]
    )
    found = validated(scenario, replicates=300, mesa_replicates=64, seed=seed)
    assert found["verdict"] == "agrees"
    assert "±1 in a count below 20" in str(found).replace("\n", " ")


def test_replicates_that_are_asked_for_all_get_their_projection(monkeypatch):
    monkeypatch.setattr(plan, "_MEAN_FIELD_WORK", 1)
    scenario = events(5, death="d", environment={"states": ["x", "y"], "values": {"d": [0.1, 0.2]}})
    assert validated(scenario, until=1, replicates=80)["projections"] == 80


def test_causes_come_largest_first_and_add_up():
    scenario = one_stage(100, "0.6 * fitness * (1 if age < 3 else 0.9)", traits=two_kinds())
    (finding, *_) = validated(scenario, until=6, replicates=400)["findings"]
    parts = [part["estimate"] for part in finding["parts"].values()]
    assert finding["causes"][0] == "variation" and set(finding["parts"]) == {"age", "variation"}
    assert abs(parts[0]) > abs(parts[1])
    assert sum(parts) == pytest.approx(finding["difference"]["estimate"], abs=0.5)


def test_a_gap_in_variance_alone_is_a_finding():
    traits = fitness("categorical", values=[0, 10], probabilities=[0.9, 0.1])
    found = validated(one_stage(30, births=births("fitness"), traits=traits), until=1)
    gaps = {finding["measure"]: finding["difference"] for finding in found["findings"]}
    assert found["causes"] == ["variation"] and "mean" not in gaps
    assert holds(gaps["variance"], 30 * 9)  # N Var(m)


def test_weights_that_can_all_be_zero_are_a_finding_and_no_fault():
    traits = fitness("categorical", values=[0, 1], probabilities=[0.8, 0.2])
    found = validated(one_stage(2, 0.5, births=births(1, weight="fitness"), traits=traits))
    assert (found["verdict"], found["causes"]) == ("differs", ["variation"])


def test_the_projection_meets_the_same_years(monkeypatch):
    monkeypatch.setattr(plan, "_MESA_WORK", 1)
    years = {"states": ["good", "bad"], "values": {"m": [1.8, 0.2]}}
    scenario = one_stage(2_000, births=births("m"), environment=years)
    found = validated(scenario, 2, replicates=100, mesa_replicates=None)
    assert found["verdict"] == "agrees"  # the years alone would leave the mean open by 70%
    assert found["projections"] == 100


@pytest.mark.long
def test_too_few_replicates_are_inconclusive_and_those_named_suffice():
    scenario = one_stage(30, births=births(1))
    found = validated(scenario, replicates=100, mesa_replicates=64)
    assert found["verdict"] == "inconclusive"
    assert f"--replicates {found['replicates_needed']}" in str(found).replace("\n", " ")
    for options in (
        {"replicates": found["replicates_needed"]},
        {"replicates": 100, "tolerance": 0.9},
    ):
        assert validated(scenario, mesa_replicates=64, **options)["verdict"] == "agrees"


@pytest.mark.parametrize("replicates", [2, 1, 10])
@pytest.mark.long_after(1)
def test_a_handful_of_replicates_is_inconclusive(replicates):
    found = validated(TWO_STAGES, replicates=replicates, mesa_replicates=None, out="o")
    assert found["verdict"] == "inconclusive"


@pytest.mark.long
def test_by_default_a_pilot_finds_enough_replicates_and_mesa_is_cut_to_fit(monkeypatch):
    monkeypatch.setattr(plan, "_MESA_WORK", 15_000)
    found = abm.validate(events(30, birth=0.5, death=0.5), until=6, seed=1, workers=1)
    assert found["verdict"] == "agrees" and found["replicates"] > 1_000
    assert found["mesa_until"] < 6 and "only" in str(found)
    monkeypatch.setattr(plan, "_MESA_WORK", 1)
    assert "left out" in str(abm.validate(one_stage(5, 1), until=1)).replace("\n", " ")


class Hardy(abm.Individual):
    def survival(self):
        return super().survival() ** 0.5


def test_an_agents_gap_is_a_finding():
    found = validated(one_stage(40, 0.64), agent=Hardy, replicates=100, mesa_replicates=None)
    assert (found["verdict"], found["causes"], found["agent"]) == ("differs", ["agent"], "Hardy")
    finding = found["findings"][0]
    assert holds(finding["difference"], 40 * (0.8 ** finding["time"] - 0.64 ** finding["time"]))


@pytest.mark.long
def test_an_agent_in_continuous_time_and_one_that_changes_nothing():
    class Frail(abm.Individual):
        def rate(self, rule):
            return 2 * super().rate(rule)

    options = {"replicates": 100, "mesa_replicates": None, "until": 2}
    assert validated(events(10, death=0.3), agent=Frail, **options)["causes"] == ["agent"]
    same = validated(one_stage(10, 0.9), agent=abm.Earthworm, tolerance=0.1, **options)
    assert same["verdict"] == "agrees"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tolerance": 5}, abm.InputError, "0.05 is 5%"),
        ({"tolerance": 0}, abm.InputError, "above 0"),
        ({"until": 0}, abm.InputError, "nothing to validate"),
        ({"mesa_replicates": 0}, abm.InputError, "mesa_replicates"),
        ({"max_individuals": 300}, abm.LimitError, "Lower --until"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        abm.validate("earthworm", **options)
