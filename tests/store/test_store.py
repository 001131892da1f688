"""One suite, on SQLite and on a real PostgreSQL."""

import gc
import math
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from orchestrator.errors import Halted, InputError
from orchestrator.records import Attempt, Level, Site
from orchestrator.store import Database, Ledger, Store, lease, schema


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "new folder" / "store.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(location):
    with closing(Database(location)) as database:
        yield Store(database, "case")


def tamper(store, **values):
    store.database.write(lambda db: db.execute(schema.campaigns.update().values(**values)))


def level(number, **state):
    return Level({"level": number, "aim": "emulate"}, {"cells": [], "loo": {}}, state)


def test_reading_creates_nothing(store, tmp_path):
    assert (store.snapshot(), store.level(), store.logs(1)) == (None, None, {})
    assert store.database.campaigns() == []
    assert not list(tmp_path.iterdir())


def test_the_migrations_make_the_schema(store):
    def differences(db):
        options = {"version_table": schema.VERSION_TABLE, "compare_type": True}
        return compare_metadata(MigrationContext.configure(db, opts=options), schema.metadata)

    store.database.prepare()
    assert store.database.read(differences) == []


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=20))
def test_floats_come_back_to_the_last_bit(store, floats):
    floats = [*floats, -0.0, 5e-324, 0.1 + 0.2, math.nextafter(math.inf, 0)]
    values = {f"x{i}": value for i, value in enumerate(floats)} | {"n": 2**63}
    with Ledger(store, {}) as ledger:
        [run] = ledger.add([Site(values)])
        ledger.record([replace(run, status="done", outputs=values)])
        ledger.add_level(level(len(ledger.levels) + 1, values=values), "basis", 0.1)
    stored = store.snapshot().runs[-1]
    for found in (stored.inputs, stored.outputs, store.level().state["values"]):
        assert repr(found) == repr(values)


def test_users_text_stays_text(location):
    text = "'; DROP TABLE emuloop_runs; -- %s :name \\ é 日本"
    with closing(Database(location)) as database:
        store = Store(database, text)
        with Ledger(store, {}) as ledger:
            [run] = ledger.add([Site({text: 1.0})])
            ledger.record([replace(run, reason=text)], [Attempt(1, 1, 1, 0.0)], log="a\0\udcffb")
        assert database.campaigns() == [text]
        assert [(run.inputs, run.reason) for run in store.snapshot().runs] == [({text: 1.0}, text)]
        assert store.logs(1) == {1: "a\ufffd?b"}


def test_the_ledger_remembers_what_the_store_holds(store):
    with Ledger(store, {}) as ledger:
        first, _, _ = ledger.add(Site({"x": x}) for x in (1.0, 2.0, 3.0))
        begun = Attempt(1, 1, 1, time.time())
        ledger.record(attempts=[begun, Attempt(2, 1, 2, 0.0)])
        for _ in range(2):  # as after a commit whose answer was lost
            ledger.record([replace(first, status="done")], [replace(begun, status="done")], log="a")
            ledger.add_level(level(1), "basis", 0.5)
        ledger.record(attempts=[replace(begun, status="done", counts=False)])
        ledger.withdraw([1, 2, 3])
        [later] = ledger.add([Site({"x": 4.0})])
        ours, stored = ledger.snapshot(), store.snapshot()
    assert replace(ours, header=stored.header) == stored
    assert [run.inputs["x"] for run in stored.runs] == [1, 2, 4]
    assert (later.level, store.basis(), store.logs(1)) == (2, "basis", {1: "a"})


def test_a_write_is_whole_or_nothing(store):
    with Ledger(store, {}) as ledger:
        runs = ledger.number([Site({"x": 1.0})])
        with pytest.raises(Halted):
            ledger.record(runs, [Attempt(run=7, number=1, slot=1, started=0.0)])
    assert store.snapshot().runs == []


def test_campaigns_that_start_together_share_a_database(location):
    def start(name):
        with closing(Database(location)) as database, Ledger(Store(database, name), {}) as ledger:
            ledger.add([Site({name: 1.0})])
            return ledger.store.snapshot().runs

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(start, "abc"))
    assert [[run.inputs for run in runs] for runs in found] == [[{name: 1.0}] for name in "abc"]


def test_one_holder_at_a_time(store):
    with Ledger(store, {}), pytest.raises(Halted, match="is held by"):
        Ledger(store, {})
    with Ledger(store, {}) as ledger:
        ledger.set_state("running")
        assert store.header().state == "running"
    assert store.header().state == "interrupted"


def test_a_holder_from_before_the_boot_is_dead_whoever_has_its_id(monkeypatch):
    holder = lease.Holder("u", socket.gethostname(), os.getppid(), born=0.0)
    assert holder.is_alive(heartbeat=time.time())
    monkeypatch.setattr(psutil, "boot_time", lambda: time.time() - 10)
    assert not holder.is_alive(heartbeat=time.time() - 20)


def test_a_far_holder_lapses_in_silence_and_is_then_fenced(store):
    old = Ledger(store, {})  # with no heartbeat
    tamper(store, holder={"user": "u", "host": "far", "pid": 1, "born": 0})
    with pytest.raises(Halted, match="u on far"):
        Ledger(store, {})
    tamper(store, heartbeat=time.time() - lease.EXPIRY - 1)
    with Ledger(store, {}):
        with pytest.raises(Halted, match="took over"):
            old.add([Site({"x": 1.0})])
        old.__exit__()
        assert store.header().holder is not None
    assert store.snapshot().runs == []


def test_a_lease_that_a_living_process_could_not_hand_back_lapses(store):
    Ledger(store, {})
    tamper(store, heartbeat=time.time() - lease.EXPIRY - 1)
    assert store.header().holder is None


def test_a_store_from_a_newer_version_is_refused(store, location):
    store.database.prepare()
    store.database.write(
        lambda db: db.execute(sa.text("UPDATE emuloop_version SET version_num='99'"))
    )
    with closing(Database(location)) as database:
        for attempt in (database.prepare, Store(database, "case").snapshot):
            with pytest.raises(InputError, match=r"newer emuloop.*Upgrade"):
                attempt()


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    file = tmp_path / "notes.db"
    file.write_text("my notes\n" * 100)
    with pytest.raises(InputError, match=r"notes\.db: not a readable store"):
        Database(file).prepare()
    assert file.read_text() == "my notes\n" * 100


def test_sqlite_keeps_no_write_ahead_log_which_network_disks_cannot_share(tmp_path):
    database = Database(tmp_path / "store.db")
    database.prepare()
    assert database.read(lambda db: db.scalar(sa.text("PRAGMA journal_mode"))) == "delete"


@pytest.mark.parametrize(
    "url",
    [
        "mysql://u:hunter2@127.0.0.1/db",
        "postgresql://u:hunter2@127.0.0.1:port/db",
        "postgresql://u:p@hunter2@127.0.0.1/db",
        "postgresql:/u:hunter2@127.0.0.1/db",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError) as refusal:
        Database(url)
    assert "hunter2" not in str(refusal.value)


def test_a_database_that_is_dropped_closes_its_connections(postgres):
    database = Database(postgres.new_database())
    connection = database.read(lambda db: db.connection.driver_connection)
    assert not connection.closed
    del database
    gc.collect()
    assert connection.closed


def test_libpqs_keywords_name_a_server(postgres, tmp_path):
    url = sa.make_url(postgres.new_database())
    text = (
        f"host=127.0.0.1 port={url.port} dbname={url.database} user=lab password='{url.password}'"
    )
    with closing(Database(text, tmp_path)) as database:
        database.prepare()
        assert url.password not in str(database)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "hots=db password=hush",
        "Host=db;Password=hush",
        "host=db;password=hush",
        "me:hush@db/lab",
        "postgresql:lab",
        "postgresql//me:hush@db/lab",
        "jdbc:postgresql://db/lab?password=hush",
    ],
)
def test_a_connection_string_never_becomes_a_files_name(text):
    with pytest.raises(InputError, match="neither") as refusal:
        Database(text)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("text", ["runs", "user=me/store.db", "run:1.db", "/data/me@site/store"])
def test_an_odd_path_is_still_a_path(text):
    assert Database(text).is_sqlite
