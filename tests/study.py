"""A manual campaign in a scratch folder, whose file can be changed between its commands."""

import yaml

from orchestrator import Campaign
from orchestrator.campaign import store_of
from orchestrator.exchange import manual, results
from orchestrator.spec import load


class Study:
    def __init__(self, folder, **sections):
        self.file = folder / "study.yaml"
        self.settings = {
            "inputs": {"a": [0, 1], "b": [0, 1]},
            "outputs": {"y": {}},
            "simulator": "manual",
            "budget": {"runs": 12},
            "design": {"initial": 12},
            "model": {"kernel": "matern52"},
        }
        self.set(**sections)

    def set(self, **sections):
        self.settings |= sections
        self.file.write_text(
            yaml.safe_dump(
                {key: x for key, x in self.settings.items() if x is not None}, sort_keys=False
            )
        )

    @property
    def campaign(self):
        return Campaign.open(self.file)

    @property
    def runs(self):
        return store_of(load(self.file)).snapshot().runs

    def step(self, f):
        """Ask for a batch, tell what `f` gives there, and return the sites."""
        sites = self.campaign.ask()
        values = [f(**{key: x for key, x in site.items() if key != "run"}) for site in sites]
        named = (each if isinstance(each, dict) else {"y": each} for each in values)
        if sites:
            self.campaign.tell([site | each for site, each in zip(sites, named, strict=True)])
        return sites

    def finish(self, f):
        while self.step(f):
            pass
        return self.campaign

    def take_in(self, text, outside="refuse"):
        (table := self.file.with_name("table.csv")).write_text(text)
        spec = load(self.file)
        return manual.take_in(spec, store_of(spec), results.read_existing(spec, table, outside))
