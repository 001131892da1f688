"""The store goes away, is locked, or has no room."""

import os
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

from tests.servers import moved_to_namespace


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
