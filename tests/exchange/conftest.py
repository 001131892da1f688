import csv
import io
import logging

import pytest
import yaml
from typer.testing import CliRunner

from orchestrator.cli import app


class Desk:
    """A manual campaign and the table commands, run in this process. Refusals are raised."""

    def __init__(self, folder, name="case", **sections):
        self.folder = folder
        self.file = folder / f"{name}.yaml"
        self.settings = {
            "inputs": {"x": [0, 1], "k": {"range": [0.01, 100], "scale": "log"}},
            "outputs": ["f"],
            "simulator": "manual",
            "budget": {"runs": 10},
            "design": {"initial": 6, "batch": 2},
            "model": {"kernel": "matern52"},
        }
        self.set(**sections)

    def set(self, **sections):
        self.settings |= sections
        self.file.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    def another(self, **sections):
        return Desk(self.folder, "another", **self.settings | sections)

    def __call__(self, command, *arguments, table=None):
        """The rows that it prints. `table` is text, or rows to be saved as CSV."""
        if table is not None:
            path = self.folder / "t.csv"
            path.write_text(table if isinstance(table, str) else self.text(table), "utf-8")
            arguments = (str(path), *arguments)
        result = CliRunner().invoke(
            app, [command, str(self.file), *arguments], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        self.printed = result.stdout
        return list(csv.DictReader(io.StringIO(result.stdout)))

    @staticmethod
    def text(rows):
        writer = csv.DictWriter(stream := io.StringIO(), list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return stream.getvalue()

    @staticmethod
    def solved(sites):
        return [site | {"f": float(site["x"]) ** 2 + float(site["k"]) ** 0.1} for site in sites]

    def statuses(self):
        return [row["status"] for row in self("export")]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(autouse=True)
def said(monkeypatch, caplog):
    """Gives all that was said or logged since it was last called."""
    log = logging.getLogger("emuloop")
    monkeypatch.setattr(log, "propagate", True)
    monkeypatch.setattr("orchestrator.cli.tables.say", log.warning)

    def said():
        text = "\n".join(caplog.messages)
        caplog.clear()
        return text

    return said
