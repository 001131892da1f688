"""`emuloop run` as the unit and the Compose file give it, with its surroundings late."""

import re
import shlex
import shutil
import signal
import time
from pathlib import Path

import pytest
import yaml

from orchestrator.store import schema
from orchestrator.store.lease import EXPIRY
from tests.lab import EMULOOP, is_running, kill, wait_for
from tests.servers import Dask

DEPLOY = Path(__file__).parents[2] / "deploy"


def start_unit(lab):
    line = re.search(r"^ExecStart=.* emuloop (.*)", (DEPLOY / "emuloop@.service").read_text(), re.M)
    return lab.start(*EMULOOP, *(lab.file if x == "%f" else x for x in shlex.split(line[1])))


def start_container(lab):
    driver = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["driver"]
    assert driver["restart"] == "unless-stopped"
    return lab.start(*EMULOOP, *(lab.file if "$" in x else x for x in driver["command"][1:]))


def power_cut(lab):
    lab.hold_after(3)
    lab.start()
    lab.wait_for_calls(5)
    lab.close()
    lab.release()


def test_after_a_reboot_it_waits_for_its_folder_and_then_for_postgresql(lab, postgres):
    lab.set(store=postgres.new_database())
    power_cut(lab)
    postgres.crash()
    try:
        away = lab.home.rename(lab.folder / "unmounted")
        driver = start_unit(lab)
        wait_for(lambda: f"waiting: {lab.file} is not there" in lab.said)
        away.rename(lab.home)
        wait_for(lambda: re.search("waiting: .*the store cannot be used", lab.said))
    finally:
        postgres.start()
    assert driver.wait() == 0
    lab.assert_whole(repeats=2)


def test_no_new_store_is_made_under_an_empty_mount_point(lab):
    disk = lab.folder / "disk"
    lab.set(store=str(disk / "store.db"))
    power_cut(lab)
    away = disk.rename(lab.folder / "unmounted")
    driver = start_unit(lab)
    wait_for(lambda: "store.db is not there" in lab.said)
    assert not disk.exists()
    away.rename(disk)
    assert driver.wait() == 0
    lab.assert_whole(repeats=2)


def test_a_wrong_password_is_not_waited_for(lab, postgres):
    lab.set(store=postgres.new_database().replace(postgres.PASSWORD, "wrong"))
    assert start_unit(lab).wait(60) == 1
    assert "authentication failed" in lab.said


def test_it_waits_for_workers_and_for_a_scheduler_that_was_lost(lab):
    dask = Dask(lab)
    lab.set(cluster={"address": dask.address}, budget={"runs": 6})
    lab.hold_after(3)
    driver = start_unit(lab)
    wait_for(lambda: re.search("waiting: .* has no workers", lab.said))
    worker = dask.worker()
    lab.wait_for_calls(5)
    kill([dask.scheduler, worker])
    wait_for(lambda: "waiting: The Dask scheduler was lost" in lab.said)
    lab.release()
    dask.start_scheduler()
    dask.worker()
    assert driver.wait() == 0
    lab.assert_whole()


def test_a_dead_drivers_lease_is_left_to_lapse(lab):
    power_cut(lab)
    holder = {"user": "u", "host": "its name before the reboot", "pid": 1, "born": 0}
    update = schema.campaigns.update().values(holder=holder, heartbeat=time.time() - EXPIRY + 8)
    lab.store().database.write(lambda db: db.execute(update))
    assert start_unit(lab).wait() == 0
    lab.assert_whole(repeats=2)


def test_a_live_driver_is_not_waited_for(lab):
    lab.hold_after(0)
    lab.start()
    lab.wait_for_calls(2)
    assert start_unit(lab).wait(60) == 1
    assert "is held by" in lab.said


def test_a_signal_ends_the_waiting(lab):
    shutil.rmtree(lab.home)
    driver = start_container(lab)
    wait_for(lambda: "waiting:" in lab.said)
    driver.send_signal(signal.SIGTERM)
    assert driver.wait(60) == 130
    assert "Traceback" not in lab.said


@pytest.mark.parametrize(
    ("ending", "status"), [("finished", 0), ("halted", 1), ("error", 2), ("interrupted", 130)]
)
def test_a_container_is_not_restarted_once_its_campaign_has_ended(lab, ending, status):
    lab.set(budget={"runs": 0 if ending == "error" else 6})
    lab.hold_after(0)
    if ending in ("finished", "halted"):
        lab.hook("exit 1" if ending == "halted" else "")
    driver = start_container(lab)
    if ending == "interrupted":
        lab.wait_for_calls(2)
        lab.emuloop("stop")
        wait_for(lambda: "Stopping after" in lab.said)
        lab.release()
    wait_for(lambda: "Staying idle" in lab.said)
    assert ending in lab.said
    assert is_running(driver)
    driver.send_signal(signal.SIGTERM)
    assert driver.wait(60) == status
    assert "Traceback" not in lab.said


def test_a_container_that_is_stopped_in_mid_campaign_does_not_stay(lab):
    lab.hold_after(0)
    driver = start_container(lab)
    lab.wait_for_calls(2)
    driver.send_signal(signal.SIGTERM)
    wait_for(lambda: "Stopping after" in lab.said)
    lab.release()
    assert driver.wait(60) == 130
