"""A choice reaches the simulator as the campaign file writes it."""

import json
import pickle

import pytest

from adapters.functions._script import CALL
from orchestrator import Campaign
from orchestrator.driver.resuming.compatibility import fingerprints
from orchestrator.spec import load

INPUTS = """
inputs:
  damped: {choices: [False, TRUE]}
  word: {choices: ["false", "true"]}
  version: {choices: [1.10, 1e3, +5]}
outputs: [y]
budget: {runs: 6}
design: {method: lhs}
cluster: {workers: 1}
"""
STORED = {"damped": "false", "word": "false", "version": 1.1}


def campaign_file(folder, simulator, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    (folder / "c.yaml").write_text(f"{INPUTS}simulator: {simulator}\n")
    return folder / "c.yaml"


def with_deck(folder, deck):
    simulator = "{command: cat deck, templates: deck, read: {y: {regex: '(.+)'}}}"
    return load(campaign_file(folder, simulator, deck=deck))


def prepared(spec, **inputs):
    (folder := spec.home / "run").mkdir()
    given = pickle.loads(pickle.dumps(spec.given(STORED | inputs)))  # as on the way to a worker
    spec.adapters[0].prepare(given, folder, spec.home, 1)
    return folder


@pytest.mark.parametrize(
    ("placeholder", "inputs", "text"),
    [
        ("damped", {}, "False"),
        ("damped", {"damped": "true"}, "TRUE"),
        ("'on' if damped else 'off'", {}, "off"),
        ("'on' if word else 'off'", {}, "on"),
        ("[damped == false, damped == 'false', damped != true]", {}, "[True, True, True]"),
        ("[damped | int, 2 * damped]", {"damped": "true"}, "[1, 2]"),
        ("version", {}, "1.10"),
        ("version", {"version": 1000.0}, "1e3"),
        ("version", {"version": 5}, "+5"),
        ("2 * version", {}, "2.2"),
    ],
)
def test_a_template_has_it_as_it_was_typed(tmp_path, placeholder, inputs, text):
    spec = with_deck(tmp_path, f"{{{{ {placeholder} }}}}")
    assert (prepared(spec, **inputs) / "deck").read_text() == text


def test_a_function_gets_booleans_and_numbers(tmp_path):
    spec = load(campaign_file(tmp_path, "{python: 'm.py:f'}", m_py="def f(**_): pass"))
    arguments = json.loads((prepared(spec) / CALL).read_text())["arguments"]
    assert repr(arguments) == "{'damped': False, 'word': 'false', 'version': 1.1}"


def test_runs_that_were_given_text_are_not_mixed_with_those_given_booleans(tmp_path):
    def counts(deck):
        return any("boolean" in name for name in fingerprints(with_deck(tmp_path, deck)))

    assert counts("{% if damped %}1{% endif %}")
    assert not counts("{{ damped }} {{ 1 if damped == 'true' else 0 }} {{ 1 if word else 0 }}")


def test_a_manual_loop_can_test_it_and_tell_it(tmp_path):
    campaign = Campaign.open(campaign_file(tmp_path, "manual"))
    sites = campaign.ask()
    assert sorted(bool(site["damped"]) for site in sites) == [False] * 3 + [True] * 3
    assert all((site["damped"] == "true") == bool(site["damped"]) for site in sites)
    campaign.tell([site | {"y": float(site["damped"])} for site in sites])
    assert campaign.emulator().predict([[True, "false", 1.1]]) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_a_campaign_runs_both_ways(tmp_path):
    code = "def f(damped, word, version): return 1 if damped is True else 2"
    campaign = Campaign.open(campaign_file(tmp_path, "{python: 'm.py:f'}", m_py=code))
    campaign.run()
    runs = campaign._store.snapshot().runs
    assert {(run.inputs["damped"], run.outputs["y"]) for run in runs} == {("true", 1), ("false", 2)}


@pytest.mark.parametrize(("choices", "count"), [("on, off", 1), ("No, Yes", 1), ("'on', 'off'", 0)])
def test_words_that_look_like_booleans_get_a_warning(tmp_path, caplog, choices, count):
    file = campaign_file(tmp_path, "manual")
    file.write_text(file.read_text().replace("False, TRUE", choices))
    load(file)
    assert caplog.text.count("line 3: inputs.damped.choices: these are words") == count
