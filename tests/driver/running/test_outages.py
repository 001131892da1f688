"""The store goes away, is locked, or has no room."""

import os
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, suppress

import pytest

from orchestrator import Campaign, Halted
from orchestrator.store import database
from tests.servers import Postgres, moved_to_namespace


def test_postgresql_may_restart_and_its_password_is_never_kept_or_shown(lab, postgres, monkeypatch):
    url = postgres.new_database()
    lab.environment["CAMPAIGNS"] = url
    monkeypatch.setenv("CAMPAIGNS", url)
    lab.set(store="${CAMPAIGNS}")
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    postgres.crash()
    try:
        lab.release()
        lab.wait_for_calls(5, "end")
        refusal = lab.emuloop("status", expect=1).stderr
    finally:
        postgres.start()
    assert driver.wait() == 0
    lab.assert_whole()
    files = "".join(path.read_text() for path in lab.home.rglob("*") if path.is_file())
    assert "127.0.0.1" in refusal
    assert postgres.PASSWORD not in refusal + lab.said + files + repr(lab.snapshot())


def test_a_reader_may_hold_sqlite_for_ten_seconds(lab):
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    with closing(sqlite3.connect(lab.home / "case.emuloop" / "store.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM emuloop_runs").fetchall()
        lab.release()
        time.sleep(10)
    assert driver.wait() == 0
    lab.assert_whole()


def test_a_full_disk_halts_it_and_loses_no_finished_result(lab, request):
    if moved_to_namespace(request):
        return
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    disk = lab.home / "case.emuloop"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", disk], check=True)
    lab.set(simulator={"retries": 0})
    lab.hold_after(3)
    with open(lab.folder / "hook", "r+") as hook:  # they already have a page to print on
        waiting = hook.read()
        hook.seek(0)
        hook.write("echo working\n" + waiting)
    driver = lab.start()
    lab.wait_for_calls(5)
    time.sleep(0.5)
    with suppress(OSError), open(disk / "filler", "wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    lab.release()
    assert driver.wait() == 1
    assert "disk" in lab.said
    assert "Traceback" not in lab.said
    os.remove(disk / "filler")
    lab.emuloop("run")
    lab.assert_whole()


@pytest.mark.parametrize("ending", ["patience", "SIGTERM"])
def test_a_silent_network_ends_in_a_halt_and_loses_nothing(lab, request, monkeypatch, ending):
    if moved_to_namespace(request):
        return

    def link(state):
        subprocess.run(["ip", "link", "set", "lo", state], check=True)

    def cut():
        lab.wait_for_calls(5)
        link("down")
        lab.release()

    link("up")
    with closing(Postgres()) as postgres:
        lab.set(store=postgres.new_database())
        lab.hold_after(3)
        if ending == "SIGTERM":
            driver = lab.start()
            cut()
            time.sleep(3)
            driver.send_signal(signal.SIGTERM)
            assert driver.wait(database.PATIENCE / 2) == 130
            assert "store cannot be used" in lab.said
        else:
            monkeypatch.setattr(database, "PATIENCE", 3.0)
            threading.Thread(target=cut).start()
            with pytest.raises(Halted, match="store cannot be used"):
                Campaign.open(lab.file).run()
        link("up")
        postgres.crash()  # which drops the sessions that it still takes for alive
        postgres.start()
        # A minute goes by. Another token keeps a write that was given up on from landing after it.
        with psycopg_connection(lab) as db:
            db.execute("UPDATE emuloop_campaigns SET heartbeat = 0, lease = 'lapsed'")
        lab.emuloop("run")
        lab.assert_whole()


def psycopg_connection(lab):
    import psycopg

    return psycopg.connect(lab.settings["store"].replace("+psycopg", ""))


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "EUC_JP"])
def test_any_server_encoding_holds_any_text(lab, postgres, encoding):
    lab.set(store=postgres.new_database(encoding), name="étude Δ 🌊", simulator={"retries": 0})
    lab.set(budget={"runs": 3})
    lab.hook('echo "Δt é 波 🌊"; mkdir "$LAB/once" 2>&- && exit 1')
    assert Campaign.open(lab.file).run()["name"] == "étude Δ 🌊"
    [failed] = [run for run in lab.snapshot().runs if run.status == "failed"]
    assert "Δt é 波 🌊" in failed.reason
    assert lab.store().logs(failed.number)[1] == "Δt é 波 🌊"
