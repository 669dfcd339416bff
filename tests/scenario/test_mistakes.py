"""Each mistake is refused on loading, with the file, the key and the fix."""

import copy
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import abm
from abm.loading.parameter_sets import in_replicate
from tests.support.scenarios import ROOT

STAGES = 'stages = ["young", "adult"]\n'
CONTINUOUS = 'time = "continuous"\n'
MOVE = '[[transitions]]\nfrom = "young"\nto = "adult"\n'
BIRTH = '[[births]]\nfrom = "adult"\nto = "young"\n'
TRAIT = '[traits.fitness]\ndistribution = "gamma"\n'
STATES = '[environment]\nstates = ["wet", "dry"]\n'

MISTAKES = {
    "[[transition]]": "unknown key 'transition'. Did you mean 'transitions'?",
    MOVE + "probabilty = 1": "transitions.1: unknown key 'probabilty'. Did you mean 'probability'?",
    MOVE: "transitions.1: the key 'probability' is missing",
    "[[births]]\nto = 'young'\nmean = 1": "births.1: the key 'from' is missing",
    "[births]\nto = 'young'": "births: must be a list in square brackets",
    MOVE.replace("adult", "adlut")
    + "probability = 1": "transitions.1.to: unknown stage 'adlut'. Did you mean 'adult'?",
    "[initial]\nAdult = 1": "initial: unknown stage 'Adult'. Did you mean 'adult'?",
    "[initial]\nadult = -1": "initial.adult: must be 0 or more, not -1",
    "[initial]\nadult = true": "initial.adult: must be a number",
    "[initial]\nadult = 'N'": "initial.adult: 'N' uses something that is not available here",
    "[initial]\nadult = { count = 1, ag = 2 }": "initial.adult: unknown key 'ag'. Did you mean 'age'?",
    "[parameters]\nrate = 1\n"
    + BIRTH
    + "name = 'eggs'\nmean = 'rat'": "births.eggs.mean (adult → young): unknown name 'rat'. Did you mean 'rate'?",
    "[parameters]\nadult = 1": "parameters.adult: the name 'adult' is already used in stages",
    "[parameters]\nN = 1": "parameters.N: 'N' is a reserved name",
    "[parameters]\nsex = 1": "'sex' is a reserved name",
    "[parameters]\np-a = 1": "'p-a' cannot be used as a name",
    "[parameters]\nx = 1\n"
    + STATES
    + "values = { x = [1, 2] }": "environment.values.x: the name 'x' is already used in parameters",
    "[parameters]\nx = 'y'\ny = '2 * x'": "circular (x → y → x)",
    "[parameters]\nx = 'x'": "circular (x → x)",
    "[parameters]\nx = nan": "parameters.x: must be a finite number, not NaN",
    "[parameters]\nx = 'log(-1)'": "parameters.x: 'log(-1)' is NaN",
    MOVE
    + "probability = 1.2": "transitions.1.probability (young → adult): the value is 1.2. A probability is at most 1",
    (MOVE + "probability = 0.6\n") * 2: "the probabilities out of 'young' add up to 1.2",
    BIRTH + "mean = -1": "It cannot be negative",
    (BIRTH + "mean = 1\nname = 'x'\n") * 2: "'x' is there twice",
    BIRTH
    + "mean = 3\nlitter = { distribution = 'binomial', max = 2 }": "above the litter's max of 2",
    BIRTH + "mean = 1\nlitter = { distribution = 'binomial' }": "needs the key 'max'",
    BIRTH + "mean = 1\nlitter = { size = 2 }": "does not take the key 'size'",
    BIRTH
    + "mean = 1\nrequires_survival = 'no'": "births.1.requires_survival: must be true or false",
    "[[arrivals]]\nto = 'adult'\nmean = 'age'": "no individual's attributes",
    TRAIT + "mean = 1": "traits.fitness: the key 'cv' is missing",
    TRAIT + "mean = 1\ncv = 1\nsd = 1": "'sd' does not belong here",
    TRAIT + "mean = 0\ncv = 1": "traits.fitness: mean must be above 0",
    TRAIT + "mean = 1\ncv = 1\ninherit = 2": "traits.fitness.inherit: must be at most 1",
    TRAIT.replace("gamma", "gama"): "Did you mean 'gamma'?",
    STATES
    + "markov = [[0.9, 0.1], [0.5, 0.5]]": "environment.markov: the rows add up to 1, but the columns must",
    STATES + "markov = [[0.9, 0.1], [0.5, 0.7]]": "column wet: the probabilities add up to 1.4",
    STATES + "markov = [[1, 0], [0, 1]]": "no single stationary distribution",
    STATES + "markov = [[1, 0], [0]]": "environment.markov.2: there are 1 items for 2 states",
    STATES + "probabilities = [0.5, 0.4]": "add up to 0.9",
    STATES + "probabilities = [1.5, -0.5]": "one of the probabilities is -0.5",
    STATES + "probabilities = [1, 0]\nsequence = ['wet']": "are given together",
    STATES
    + "sequence = ['wett']": "environment.sequence: unknown state 'wett'. Did you mean 'wet'?",
    "[environment.values]\nx = [1]": "there are no states",
    "[[actions]]\nremove = 1": "actions.1: a key is missing. Give one of: every, at, chance",
    "[[actions]]\nevery = 1\nadd = 1": "actions.1.stage: name the one stage",
    "[[actions]]\nevery = 0.5\nremove = 1": "actions.1.every: must be 1 or more",
    "[[actions]]\nat = [1.5]\nremove = 1": "actions.1.at: must be a whole number",
    MOVE + "rate = 1": "transitions.1.rate: this key is for continuous time",
    CONTINUOUS
    + MOVE
    + "probability = 1": "transitions.1.probability: this key is for discrete time",
    CONTINUOUS
    + BIRTH
    + "rate = 1\nrequires_survival = true": "requires_survival: this key is for discrete time",
    CONTINUOUS + BIRTH + "rate = 't'\nmax_rate = 0": "0 would switch the rule off",
    CONTINUOUS + BIRTH: "births.1: the key 'rate' is missing",
    CONTINUOUS
    + BIRTH
    + "rate = 'age'": "births.1.rate: this reads age, which keeps changing between events. Give the most that the rate can be, as max_rate",
    CONTINUOUS + BIRTH + "rate = 't'\nmax_rate = 't'": "births.1.max_rate: this reads t",
    CONTINUOUS + MOVE.replace("young", "adult") + "rate = 1": "to itself changes nothing",
    CONTINUOUS + "[matrices]\nsurvival = [[0, 0], [0, 0]]": 'needs time = "discrete"',
    CONTINUOUS + "[run]\nevery = 0": "run.every: must be above 0",
    "time = 'continous'": "Did you mean 'continuous'?",
    "[run]\nuntil = 2.5": "run.until: must be a whole number",
    "[run]\nreplicates = 0": "run.replicates: must be 1 or more",
    "species = 'polarbear'": "Did you mean 'polar-bear'?",
    "format = 2\nnovelty = 1": "the file is in format 2",
    'name = "\\u001b[2J"': "control character",
    "name = Worms": "not valid TOML: Invalid value (at line 2, column 8)",
    "name = “Worms”": "straight quotes",
    "x = " + "[" * 5000: "nested too deeply",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_mistake(text, message):
    Path("mine.toml").write_text(f"{STAGES}{text}\n", encoding="utf-8")
    with pytest.raises(abm.InputError) as refusal:
        abm.load("mine.toml")
    assert str(refusal.value).startswith("mine.toml: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("polarbear", "Did you mean 'polar-bear'"),
        ("no/such.toml", "no such file"),
        ("~nobody-at-all/x.toml", "no such file"),
        (".", "cannot read the file"),
        (3, "a bundled name, a path or a dict"),
        ({}, "'stages' is missing"),
        ({"stages": ["a", "a"]}, "already used|twice"),
        ({"stages": ["time"]}, "reserved"),
    ],
)
def test_bad_source(source, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load(source)


def places(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [
        place for key, child in children for place in [(*path, key), *places(child, (*path, key))]
    ]


BUNDLED = [tomllib.loads(path.read_text("utf-8")) for path in sorted(ROOT.glob("scenarios/*.toml"))]
for document in BUNDLED:
    if "matrices" in document:
        document["matrices"]["file"] = str(ROOT / "scenarios" / document["matrices"]["file"])
junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["t", "N", "1/0", "age"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)


UNCERTAIN = {
    "stages": ["a"],
    "parameters": {"s": 0.5, "m": 1, "n": 4, "h": 1, "k": 1},
    "uncertainty": {
        "s": {"distribution": "beta", "a": 2, "b": 2},
        "m": {"distribution": "uniform", "low": 0, "high": 2},
        "n": {"distribution": "categorical", "values": [3, 5], "probabilities": [0.5, 0.5]},
        "h": [1, 2],
        "k": [0.5, 1],
    },
    "initial": {"a": "n"},
    "transitions": [{"from": "a", "to": "a", "probability": "s * k"}],
    "births": [{"from": "a", "to": "a", "mean": "m * h"}],
}
TARGETS = [(d, place) for d in (*BUNDLED, UNCERTAIN) for place in places(d)]
HARVEST = next(d for d in BUNDLED if "sexes" in d and "AdC" in d.get("initial", ()))


@settings(max_examples=700)
@example((HARVEST, ("initial", "AdC")), 1)  # valid, with a note that no male reaches this stage
@example((UNCERTAIN, ("uncertainty", "m", "low")), -99)  # valid until a replicate draws
@given(
    st.sampled_from(TARGETS) | st.sampled_from([x for x in TARGETS if x[1][0] == "uncertainty"]),
    junk,
)
def test_any_value_in_any_place_loads_or_is_refused_clearly(target, value):
    document, (*parents, last) = copy.deepcopy(target)
    node = document
    for key in parents:
        node = node[key]
    node[last] = value
    with warnings.catch_warnings(record=True) as warned, suppress(abm.InputError):
        # A valid scenario may have notes, which are warnings. Any other warning is still an error.
        warnings.simplefilter("always", UserWarning)
        scenario = abm.load(document)
        assert scenario.stages and set(scenario.notes) <= {str(each.message) for each in warned}
        assert not in_replicate(scenario, seed=1, replicate=0).uncertainty


@pytest.mark.parametrize(
    ("name", "changes", "lead"),
    [
        ("polar-bear", {"p": 2}, r"p = 2 \(.*\) is not valid\. .* in environment.markov: one of"),
        ("polar-bear", {"p": 0.1, "parameters.q": -1, "run.until": 3}, "q = -1 [^=]* is not valid"),
        ("earthworm", {"r_a": 1, "p_j": 2}, "p_j = 2 "),
        ("earthworm", {"p_j": "1 +"}, "parameters.p_j: cannot read"),
        ("earthworm", {"p_j": 0.5, "run.until": -1}, "run.until: "),
    ],
)
def test_a_bad_value_is_named_first_and_the_good_ones_are_not_blamed(name, changes, lead):
    with pytest.raises(abm.InputError, match=f"^{name}: {lead}"):
        abm.load(name).set(changes)
