"""What can be checked of the deployment files without Docker or a running systemd."""

import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from distributed.cli import dask_scheduler, dask_worker

from orchestrator.cli import app

ROOT = Path(__file__).parents[1]
COMPOSE = (ROOT / "deploy" / "compose.yaml").read_text()


def test_compose_has_no_default_secret_and_publishes_only_on_loopback():
    assert set(re.findall(r"\$\{\w*(?:PASSWORD|TOKEN)(..)", COMPOSE)) == {":?"}
    services = yaml.safe_load(COMPOSE)["services"].values()
    assert [port for each in services for port in each.get("ports", [])] == ["127.0.0.1:8350:8350"]


def test_the_commands_in_compose_are_understood():
    ours = typer.main.get_command(app).commands
    parsers = ours | {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    services = yaml.safe_load(COMPOSE)["services"]
    for service in ("scheduler", "worker", "driver", "dashboard"):
        command = services[service]["command"]
        _, name, *arguments = shlex.split(command) if isinstance(command, str) else command
        assert parsers[name].make_context(name, arguments).args == []


def test_the_image_copies_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", dockerfile, re.M)).split()
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert sorted(copied) == sorted([*packages, "pyproject.toml", project["project"]["readme"]])
    extras = re.search(r"/src\[(.*)\]", dockerfile)[1].split(",")
    assert "fmu" in extras
    assert set(extras) <= set(project["project"]["optional-dependencies"])


def test_the_users_python_packages_reach_pip_from_compose(tmp_path):
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    arguments = yaml.safe_load(COMPOSE)["services"]["worker"]["build"]["args"]
    assert sorted(arguments) == sorted(re.findall(r"^ARG (\w+)", dockerfile, re.M))
    install = re.search(r"^RUN (pip .*) &&", dockerfile, re.M)[1]
    script = f"PYTHON_PACKAGES='pandas pvlib>=0.11'; printf '%s\\n' {install}"
    words = subprocess.check_output(["sh", "-c", script], cwd=tmp_path, text=True).splitlines()
    assert words[-2:] == ["pandas", "pvlib>=0.11"]


def test_every_container_comes_back_after_a_reboot():
    services = yaml.safe_load(COMPOSE)["services"].values()
    assert {each.get("restart") for each in services} == {"unless-stopped"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = shutil.copy(ROOT / "deploy" / "emuloop@.service", tmp_path / "emuloop@case.yaml.service")
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
