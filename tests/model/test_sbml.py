"""SBML against the stochastic test suite, libRoadRunner and libSBML's own validator."""

from pathlib import Path

import libsbml
import numpy as np
import pandas as pd
import pytest
import roadrunner
from scipy import stats
from support import model

import epiloom
from epiloom import ModelError, simulate
from epiloom.model.biopepa import write_biopepa
from epiloom.model.loading import read_model
from epiloom.model.sbml.write import write_sbml

MEASLES = Path(epiloom.__file__).parent / "examples/measles/seir.biopepa"
RICH = """
input births = linear(0, 5, 30, 9, 60, 2);
input term = step(0, 1, 20, 0.6, 45, 1);
R0 = 3; days = 5; beta = R0 / days; β = 0.01;
N = S + I + R;
born = [births];
infect = [beta * term * (1 + 0.2 * cos(2 * pi * time / 30)) * S * I / N + min(β, 1) * H(time - 4.5)];
recover = [fMA(1 / days)];
wane = [R * sqrt(β) * (I < 3000 or not (time > 2)) * N / initial(N)];
S = born >> + infect << + wane >>; I = infect >> + recover <<; R = recover >> + wane <<;
event closure when I > 150 : R0 = R0 / 2;
event campaign at 33.3 : move 0.5 * S from S to R;
S[990] <*> I[10] <*> R[0]
"""


def assert_roadrunner_agrees(network, document, end, points=200):
    peer = roadrunner.RoadRunner(document)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = (
        1e-10,
        1e-12 * max(1, *network.species.values()),
    )
    peer.integrator.maximum_num_steps = 10**6
    peer.timeCourseSelections = [name.replace("@", "_").removesuffix("_") for name in network.default_outputs]
    expected = np.array(peer.simulate(0, end, points)).T
    found = simulate(network, np.linspace(0, end, points))
    for name, values in zip(network.default_outputs, expected, strict=True):
        assert np.abs(found[name].values - values).max() <= 1e-4 * np.abs(values).max(), name


def strays(network, exact, runs, seed):
    """The suite's own test: how many means and spreads fall outside its ranges."""
    names = [column.removesuffix("-mean") for column in exact if column.endswith("-mean")]
    found, count = simulate(network, exact["time"], outputs=names, method="ssa", runs=runs, seed=seed), np.zeros(2, int)
    for name in names:
        values, mu, sigma = found[name].values, exact[f"{name}-mean"].values, exact[f"{name}-sd"].values
        varies = sigma > 0
        assert (values[:, ~varies] == mu[~varies]).all()
        count[0] += (abs(np.sqrt(runs) * (values.mean(axis=0) - mu)[varies] / sigma[varies]) >= 3).sum()
        count[1] += (abs(np.sqrt(runs / 2) * (values.var(axis=0)[varies] / sigma[varies] ** 2 - 1)) >= 5).sum()
    return count


@pytest.mark.parametrize("case", [f"{number:05}" for number in range(1, 40)])
def test_discrete_stochastic_model_test_suite(shared, case):
    folder = shared / "corpus/dsmts" / case
    network, exact = read_model(folder / f"{case}-sbml-l3v1.xml"), pd.read_csv(folder / f"{case}-results.csv")
    # The suite allows one stray, and a re-run to see whether more persist.
    # Its range for the spread assumes normal amounts, which case 3 is far from; the next test covers that.
    counted = slice(1 if case == "00003" else 2)
    assert any(strays(network, exact, 10_000, seed)[counted].sum() <= 1 for seed in (1, 2))


def test_the_skewed_case_has_its_exact_distribution(shared):
    """Each of the 100 founders leaves a geometric number of descendants, or none."""
    network = read_model(shared / "corpus/dsmts/00003/00003-sbml-l3v1.xml")
    birth, death = network.parameters["Lambda"], network.parameters["Mu"]
    found = simulate(network, [10, 30, 50], method="ssa", runs=10_000)["X"]
    for time in found["time"].values:
        growth = np.exp((birth - death) * time)
        lost, ratio = np.array([death, birth]) * (growth - 1) / (birth * growth - death)
        family = np.concatenate([[lost], (1 - lost) * (1 - ratio) * ratio ** np.arange(4095)])
        law = np.cumsum(np.fft.irfft(np.fft.rfft(family) ** 100))
        edges = np.unique(np.searchsorted(law, [*np.linspace(0.05, 0.95, 19), 0.99, 0.998]))
        counts = np.bincount(np.searchsorted(edges, found.sel(time=time).values), minlength=len(edges) + 1)
        assert stats.chisquare(counts, 10_000 * np.diff(law[edges], prepend=0, append=1)).pvalue > 1e-3


@pytest.mark.parametrize("number", [249, 955, 957, 974, 982, 1045])
def test_biomodels(shared, number):
    file = shared / f"corpus/biomodels/BIOMD{number:010}.xml"
    network, end = read_model(file), 20 if number == 249 else 300
    assert_roadrunner_agrees(network, str(file), end)
    assert_roadrunner_agrees(network, write_sbml(network), end)
    assert_roadrunner_agrees(model(write_biopepa(network)), str(file), end)


def assert_exports(network, end):
    text = write_sbml(network)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert not [
        error.getMessage() for error in map(document.getError, range(document.getNumErrors())) if error.isError()
    ]
    assert_roadrunner_agrees(network, text, end)
    assert_roadrunner_agrees(model(text), text, end)


def test_exported_mumps(shared):
    assert_exports(read_model(shared / "corpus/papers/mumps_data_mining.biopepa"), 4320)


def test_exported_measles():
    assert_exports(read_model(MEASLES), 5110)


def test_exported_events_and_inputs():
    assert_exports(model(RICH), 100)


def formula(text):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(text)).partition("?>")[2]


def document(law="k * A", before="", after="", reaction="", size='size="2" constant="true"', root=""):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" {root}><model>
    {before}
    <listOfCompartments><compartment id="compartment" spatialDimensions="3" {size}/></listOfCompartments>
    <listOfSpecies>
      <species id="A" compartment="compartment" initialConcentration="50" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="B" compartment="compartment" initialAmount="7" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"/>
    </listOfSpecies>
    <listOfParameters><parameter id="k" value="0.3" constant="false"/><parameter id="j" value="1" constant="false"/></listOfParameters>
    <listOfReactions><reaction id="r" reversible="false">
      <listOfReactants><speciesReference species="A" stoichiometry="2" constant="true"/><speciesReference species="B" stoichiometry="1" constant="true"/></listOfReactants>
      <kineticLaw>{formula(law)}{reaction}</kineticLaw>
    </reaction></listOfReactions>{after}
    </model></sbml>"""


def rule(kind, target, text):
    return f'<listOfRules><{kind}Rule variable="{target}">{formula(text)}</{kind}Rule></listOfRules>'


def event(trigger, target, value, more=""):
    return f"""<event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">{formula(trigger)}</trigger>{more}
    <listOfEventAssignments><eventAssignment variable="{target}">{formula(value)}</eventAssignment></listOfEventAssignments></event>"""


def events(*each):
    return f"<listOfEvents>{''.join(each)}</listOfEvents>"


def initially(target, text):
    return f'<listOfInitialAssignments><initialAssignment symbol="{target}">{formula(text)}</initialAssignment></listOfInitialAssignments>'


def function(name, text):
    return f'<functionDefinition id="{name}">{formula(text)}</functionDefinition>'


def holding(kind, text):
    return f"<{kind}>{formula(text)}</{kind}>"


def submodels(name):
    each = "".join(f'<comp:submodel comp:id="{town}" comp:modelRef="{name}"/>' for town in ("east", "west"))
    return f"<comp:listOfSubmodels>{each}</comp:listOfSubmodels>"


def definition(name, content):
    return f'<comp:modelDefinition id="{name}">{content}</comp:modelDefinition>'


def definitions(*each):
    return f"<comp:listOfModelDefinitions>{''.join(each)}</comp:listOfModelDefinitions>"


def composed(inner):
    root = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    return document(after=submodels("m"), root=root).replace("</sbml>", f"{inner}</sbml>")


def by_reference(text, constant="true"):
    return text.replace(
        'species="A" stoichiometry="2" constant="true"', f'id="n" species="A" stoichiometry="2" constant="{constant}"'
    )


# B counts firings, or records their order, so that any slip in the rules shows in an output.
PULSES = "sin(9 * time + 0.3) > 0.5"
CIRCULAR = [
    "sec",
    "csc",
    "cot",
    "sech",
    "csch",
    "coth",
    "arcsin",
    "arccos",
    "arctan",
    "arccot",
    "arcsinh",
    "arctanh",
    "arcsech",
    "arccsch",
]
FEATURES = {
    "delayed event": document(after=events(event("A < 20", "A", "A + 10", holding("delay", "0.77")))),
    "delayed event at a time": document(after=events(event("time > 1", "k", "0", holding("delay", "2.01")))),
    "delayed event with later values": document(after=events(event("A < 20", "B", "A", holding("delay", "j")))).replace(
        'Time="true"', 'Time="false"'
    ),
    "several firings wait": document(
        after=events(event("j > 0 && " + PULSES, "B", "A", holding("delay", "2.9 - time / 2")))
    ),
    "a firing is cancelled": document(after=events(event("A < 40 && A > 30", "B", "0", holding("delay", "2")))).replace(
        'persistent="true"', 'persistent="false"'
    ),
    "triggered twice in one instant": document(
        after=events(
            event("time > 1.01", "j", "5", holding("priority", "9")),
            event("j > 4", "j", "2", holding("priority", "8")),
            event("j > 1.5 && j < 3", "j", "3.5", holding("priority", "7")),
            event("j > 3", "B", "B + 1", holding("priority", "1")),
        )
    ).replace('Time="true"', 'Time="false"'),
    "a priority that varies": document(
        after=events(
            *(event(PULSES, "B", value, holding("priority", rank)) for value, rank in (("1", "A"), ("2", "20")))
        )
    ),
    "stoichiometry that is read": by_reference(document("k * A / n")),
    "stoichiometry from an initial assignment": by_reference(document(after=initially("n", "3 * j"))),
    "stoichiometry under a rule": by_reference(document(after=rule("assignment", "n", "1 + time")), "false"),
    "stoichiometry set by an event": by_reference(document(after=events(event("time > 1.01", "n", "5"))), "false"),
    "conversion factor": document()
    .replace("<model>", '<model conversionFactor="j">')
    .replace('"j" value="1" constant="false"', '"j" value="3" constant="true"'),
    "rateOf": document(after=rule("rate", "B", "-rateOf(A)")),
    "circular functions": document(" + ".join(f"{name}(0.2 + time / 9 + A / 1000) / 9" for name in CIRCULAR) + " - 1"),
    "more functions": document(
        "(arcsec(A) + arccsc(A) + arccosh(A) + arccoth(A) + arctan(-A) + arcsinh(-A) + factorial(floor(time))) / 9"
    ),
    "boundary species": document("k * A * B / 9"),
    "constant law": document("k"),
    "local parameter": document(
        reaction='<listOfLocalParameters><localParameter id="k" value="0.05"/></listOfLocalParameters>'
    ),
    "function": document(
        "f(A, k)",
        before=f"<listOfFunctionDefinitions>{function('f', 'lambda(k, A, k * A^2)')}</listOfFunctionDefinitions>",
    ),
    "rate rule for a parameter": document(after=rule("rate", "k", "-0.2 * k")),
    "rate rule for a concentration": document("k * A * B / 9", after=rule("rate", "B", "1")),
    "rule for a species": document("k * B", after=rule("assignment", "B", "A / 3")),
    "rule that reads a rate": document(after=rule("rate", "B", "r")),
    "growing compartment": document(size='size="2" constant="false"', after=rule("rate", "compartment", "0.5")),
    "initial assignment from a species": document(after=initially("k", "10 / A")),
    "initial assignment does not follow an event": document(
        "k * j * A", after=initially("k", "j / 5") + events(event("time > 2.01", "j", "3"))
    ),
    "event on a concentration": document(after=events(event("A < 20", "A", "A + 10"))),
    "event already true at the start": document(after=events(event("A > 20", "k", "0"))),
    "simultaneous events": document(
        "k * A / j", after=events(event("time > 1.01", "k", "j"), event("time > 1.01", "j", "k"))
    ),
    "operators": document(
        "A * piecewise(log10(3), xor(time < 2, 1 < time <= 3), tan(0.2) + root(3, 0.001) + sinh(k) / cosh(k)) + rem(-7, 4) + 3"
    ),
    "long sum": document(" + ".join(["0.001 * A"] * 400)),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_features_agree_with_roadrunner(feature):
    network = model(FEATURES[feature])
    assert_roadrunner_agrees(network, FEATURES[feature], 5)
    assert_roadrunner_agrees(network, write_sbml(network), 5)
    if feature in ("simultaneous events", "event already true at the start"):
        with pytest.raises(ModelError, match="Bio-PEPA cannot express"):
            write_biopepa(network)
    else:
        assert_roadrunner_agrees(model(write_biopepa(network)), FEATURES[feature], 5)


DOUBLING = "".join(function(f"f{i}", f"lambda(x, f{i + 1}(x) + f{i + 1}(x))") for i in range(30)) + function(
    "f30", "lambda(x, x)"
)
REFUSED = {
    "algebraic rules": document(after=f"<listOfRules><algebraicRule>{formula('k - 1')}</algebraicRule></listOfRules>"),
    "constraints": document(
        after=f"<listOfConstraints><constraint>{formula('A > 1')}</constraint></listOfConstraints>"
    ),
    "package 'fbc'": document(
        root='xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false"'
    ),
    "other files": composed(
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="m" comp:source="other.xml"/></comp:listOfExternalModelDefinitions>'
    ),
    "elements in its submodels": composed(
        definitions(
            *(definition(f"m{'_' * i}", submodels(f"m{'_' * (i + 1)}")) for i in range(30)),
            definition("m" + "_" * 30, ""),
        )
    ),
    "levels of submodels": composed(definitions(definition("m", submodels("m")))),
    "rateOf\\('k'\\)": document("rateOf(k)", after=rule("assignment", "k", "A")),
    "unknown name 'kk'": document("kk * A"),
    "'k' has no value": document().replace('value="0.3"', ""),
    "in a circle": document(after=rule("assignment", "k", "k + 1")),
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a "b">]>' + document(),
    "not valid XML": document()[:-30],
    "not SBML": "<html></html>",
    "levels of nesting": document().replace(
        "<ci> k </ci>", "<apply><minus/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000
    ),
    "nested deeper": document(
        "f(A)", before=f"<listOfFunctionDefinitions>{function('f', 'lambda(x, f(x))')}</listOfFunctionDefinitions>"
    ),
    "terms in one function": document(
        "f0(A)", before=f"<listOfFunctionDefinitions>{DOUBLING}</listOfFunctionDefinitions>"
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_unsupported_is_refused_by_name(message):
    with pytest.raises(ModelError, match=message):
        model(REFUSED[message])


def test_a_rate_rule_has_no_stochastic_meaning():
    with pytest.raises(ModelError, match="'k' follows a rate rule"):
        simulate(model(FEATURES["rate rule for a parameter"]), [1], method="ssa")


def test_submodels_are_flattened():
    inner = document().partition("<model>")[2].partition("</model>")[0]
    network = model(text := composed(definitions(definition("m", inner))))
    assert {"A", "east__A", "west__A"} <= set(network.species)
    assert_roadrunner_agrees(network, text, 5)


def test_what_has_no_formula_does_nothing():
    empty = '<listOfRules><rateRule variable="k"/></listOfRules><listOfInitialAssignments><initialAssignment symbol="j"/></listOfInitialAssignments>'
    idle = '<event useValuesFromTriggerTime="true"/>' + event("time > 1", "k", "0", "<delay/><priority/>").replace(
        formula("0"), ""
    )
    found = simulate(model(document(after=empty + events(idle))), [0, 5])
    assert found["A"].values == pytest.approx([100, 100 * np.exp(-0.3 * 5)], rel=1e-5)


def test_a_species_may_be_called_time():
    text = document().replace('"A"', '"time"').replace("<ci> A </ci>", "<ci> time </ci>")
    assert simulate(model(text), [5])["time_"].item() == pytest.approx(100 * np.exp(-0.3 * 5), rel=1e-5)


def test_a_fault_in_the_layout_does_not_refuse_the_model():
    root = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    drawn = '<layout:listOfLayouts>\n<layout:layout colour="é" layout:id="1 2"><nonsense/></layout:layout></layout:listOfLayouts>'
    assert model(document(after=drawn, root=root)).species == model(document()).species


def test_events_of_equal_priority_fire_in_random_order():
    rivals = [event("time > 1", "B", value, holding("priority", "1")) for value in "123"]
    network = model(document(after=events(*rivals)))
    assert "random order" in network.warnings[0].message
    last = simulate(network, [2], {"event_seed": np.arange(1.0, 601)})["B"].values.ravel() / 2
    assert stats.chisquare(np.bincount(last.astype(int))[1:]).pvalue > 0.01


@pytest.mark.parametrize("method", ["ssa", "tau"])
def test_each_stochastic_run_draws_its_own_order_of_tied_events(method):
    network = model(
        document(after=events(*(event("time > 1", "k", value, holding("priority", "1")) for value in "123")))
    )
    one, same, other = (
        simulate(network, [1.5], outputs=["k"], method=method, runs=600, seed=seed, threads=threads)["k"].values.ravel()
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    )
    assert stats.chisquare(np.bincount(one.astype(int))[1:]).pvalue > 0.01 and set(one) == {1, 2, 3}
    assert (one == same).all() and 0.25 < (one == other).mean() < 0.42


def test_a_delayed_event_works_in_a_stochastic_run():
    text = document(after=events(event("A <= 25", "k", "0", holding("delay", "1"))))
    ends = simulate(model(text), [50], method="ssa", runs=4000)["A"].values.ravel() / 2
    assert ends.mean() == pytest.approx(25 * np.exp(-0.3), rel=0.01)  # Each pair that is left decays for one more day.


def test_too_many_waiting_firings_stop_the_run():
    text = document(after=events(event(PULSES, "B", "A", holding("delay", "100"))))
    with pytest.raises(epiloom.SimulationError, match="over_12_firings_waiting"):
        simulate(model(text), [50])


@pytest.mark.parametrize("seed", range(6))
def test_random_events_agree_with_roadrunner(seed):
    """libRoadRunner can drop a waiting firing that is not persistent, though its trigger holds: see the next test."""
    random = np.random.default_rng(seed)

    def drawn(priority):
        level = random.uniform(0.5, 4)
        trigger = random.choice(
            [f"time >= {random.integers(1, 4)}.01", f"j > {level}", f"j < {level} && time >= 0.53", f"A < {10 * level}"]
        )
        target, value = [("j", f"{random.uniform(0, 5)}"), ("B", "B / 2 + j"), ("A", "A + 1")][random.integers(3)]
        waits = bool(random.random() < 0.4 or (target == "j" and "j" in trigger and priority > 1))
        text = event(
            trigger,
            target,
            value,
            holding("delay", f"{random.uniform(0.5, 1)}") * waits + holding("priority", f"{priority}"),
        )
        for key in ("useValuesFromTriggerTime", "initialValue", "persistent")[: 3 - waits]:
            text = text.replace(f'{key}="true"', f'{key}="{random.choice(["true", "false"])}"')
        return text

    text = document(after=events(*map(drawn, random.permutation(5))))
    assert_roadrunner_agrees(model(text), text, 5)


def by_the_rules(rules, end):
    """The specification, one firing at a time, for events that watch the time and j, and set j or log to B."""
    state, time, waiting, was = {"j": 1.0, "B": 3.5}, 0.0, [], [one["initialValue"] for one in rules]
    while time <= end:
        for at, one in enumerate(rules):
            now = time >= one["from"] and one["low"] < state["j"] < one["low"] + 2.5
            if now and not was[at]:
                waiting.append((time + one["delay"], at, dict(state)))
            if not now and not one["persistent"]:
                waiting = [firing for firing in waiting if firing[1] != at]
            was[at] = now
        if due := [firing for firing in waiting if firing[0] <= time]:
            waiting.remove(firing := max(due, key=lambda firing: firing[1]))
            one, seen = rules[firing[1]], firing[2] if rules[firing[1]]["useValuesFromTriggerTime"] else state
            state[one["target"]] = one["value"] if one["target"] == "j" else seen["B"] / 2 + seen["j"] + one["value"]
        else:
            time = min(
                later for later in (*(f[0] for f in waiting), *(r["from"] for r in rules), np.inf) if later > time
            )
    return state


@pytest.mark.parametrize("seed", range(8))
def test_random_events_follow_the_specification(seed):
    random, rules, texts = np.random.default_rng(seed), [], []
    for priority in range(5):
        flags = {key: bool(random.random() < 0.5) for key in ("useValuesFromTriggerTime", "initialValue", "persistent")}
        one = {
            "from": float(random.choice([0, 0.53, 1.01])),
            "low": random.uniform(-1, 2),
            "value": random.uniform(0, 4),
        }
        one |= {
            "target": "jB"[priority % 2],
            "delay": random.uniform(0.5, 1) * (priority in (2, 4) or random.random() < 0.3),
        }
        value = f"{one['value']}" + " + B / 2 + j" * (one["target"] == "B")
        trigger = f"time >= {one['from']} && j > {one['low']} && j < {one['low'] + 2.5}"
        text = event(
            trigger, one["target"], value, holding("delay", f"{one['delay']}") + holding("priority", f"{priority}")
        )
        for key, flag in flags.items():
            text = text.replace(f'{key}="true"', f'{key}="{str(flag).lower()}"')
        rules.append(one | flags)
        texts.append(text)
    found, expected = simulate(model(document(after=events(*texts))), [6], outputs=["j", "B"]), by_the_rules(rules, 6)
    assert [found["j"].item(), found["B"].item() / 2] == pytest.approx([expected["j"], expected["B"]])
