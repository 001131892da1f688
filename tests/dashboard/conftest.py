"""Campaigns made level by level in this process, a real server, and a real browser."""

import asyncio
import shutil
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from orchestrator.dashboard.access import TOKEN_VARIABLE, Door
from orchestrator.dashboard.catalogue import Catalogue
from orchestrator.dashboard.server import serve
from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.records import Attempt
from orchestrator.store import Database, Ledger, Store


class Driver:
    """The real planner and ledger, one level at a time. A `simulate` that raises is a failure."""

    def __init__(self, file, space, outputs, simulate, name="test", **choices):
        self.description = {
            "space": space.to_dict(),
            "outputs": {
                key: {"target": None, "unit": None} | more for key, more in outputs.items()
            },
            "budget": {"runs": 100, "time": None, "cost": None},
            "costs": choices.get("costs", {}),
            "method": "hierarchical",
            "workers": 2,
        }
        self.store = Store(Database(file), name)
        self.simulate = simulate
        choices = {"initial": 12, "batch": 6, "model": {"kernel": "matern52"}} | choices
        self.planner = planner(space, Strategy(dict.fromkeys(outputs), 100, **choices))
        self.ledger = self.level = None

    def start(self):
        self.ledger = Ledger(self.store, self.description).__enter__()
        self.ledger.set_state("running")
        return self

    def advance(self):
        ledger = self.ledger
        sites = self.planner.opening(ledger.runs)
        for run in ledger.add(sites or self.planner.propose(ledger.runs, self.level, None)):
            attempt = Attempt(run.number, 1, 1 + run.number % 2, time.time() - 1, ended=time.time())
            try:
                run = replace(
                    run,
                    status="done",
                    outputs=self.simulate(*run.inputs.values(), *filter(None, [run.fidelity])),
                )
            except RuntimeError as error:
                run = replace(run, status="failed", reason=str(error))
            attempt = replace(attempt, status=run.status, reason=run.reason)
            ledger.record([run], [attempt], log=f"log of run {run.number}: {run.reason}")
        if any(run.status == "done" for run in ledger.runs):
            self.level = self.planner.fit(ledger.runs, self.level)
            ledger.add_level(self.level, "", 0.0)
        return self

    def vanish(self):
        """Let go of the campaign without saying how it ended, as a killed driver does."""
        if self.ledger:
            self.ledger.__exit__()


@pytest.fixture
def driver(tmp_path):
    with ExitStack() as stack:

        def make(*arguments, **choices):
            made = Driver(tmp_path / "store.db", *arguments, **choices)
            stack.callback(made.vanish)
            return made

        yield make


@pytest.fixture
def dashboard(monkeypatch):
    """Serves campaigns on loopback, and gives the address."""
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    loop, ended, threads = asyncio.new_event_loop(), asyncio.Event(), []

    def start(*campaigns, databases=()):
        door = Door.open(port=0)
        serving = serve(Catalogue(campaigns, databases), door, ended)
        threads.append(threading.Thread(target=loop.run_until_complete, args=[serving]))
        threads[0].start()
        return door.address

    yield start
    loop.call_soon_threadsafe(ended.set)
    for thread in threads:
        thread.join()
    loop.close()


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens pages. The test fails if one logs an error, or asks for anything from elsewhere."""
    complaints = []
    with ExitStack() as stack:

        def open_page(address, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(60_000)
            ours = (address.partition("?")[0], "data:", "blob:")
            page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
            page.on("pageerror", lambda error: complaints.append(error))
            page.on("request", lambda ask: ask.url.startswith(ours) or complaints.append(ask.url))
            page.goto(address)
            page.wait_for_selector("main[aria-busy=false]")
            return page

        yield open_page
    assert not complaints
