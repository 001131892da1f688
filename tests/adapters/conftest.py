import itertools
import os
import subprocess
import sys
from textwrap import dedent

import pytest

from adapters import STDERR, STDOUT, Failure


class Bench:
    """A campaign's folder, and attempts made from it in the way that a supervisor makes them."""

    def __init__(self, root):
        self.home = root / "mon modèle"
        self.home.mkdir()
        self._folders = (root / f"attempt [{number}]" for number in itertools.count())

    def write(self, name, content):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).encode())
        return path

    def script(self, name, python):
        self.write(name, f"#!{sys.executable}\n{dedent(python)}").chmod(0o755)

    def fresh_folder(self):
        self.folder = next(self._folders)
        self.folder.mkdir()
        return self.folder

    def attempt(self, adapter, home=None, /, **inputs):
        folder = self.fresh_folder()
        for step in adapter.prepare(inputs, folder, home or self.home, 7):
            with (folder / STDOUT).open("ab") as out, (folder / STDERR).open("ab") as err:
                env = {**os.environ, **step.env}
                ended = subprocess.run(step.argv, cwd=folder, env=env, stdout=out, stderr=err)
            if ended.returncode:
                raise Failure(f"exit {ended.returncode}: {adapter.explain(folder)}")
        return adapter.read(folder)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


PLUGIN = """
import hashlib
import math

from adapters import STDOUT, Adapter, Failure, SettingsError, Step


class Awk(Adapter):
    def __init__(self, settings, inputs, outputs):
        if not isinstance(settings["awk"], str):
            raise SettingsError("must name a file", ("awk",))
        self.program, self.outputs = settings["awk"], outputs

    def prepare(self, inputs, folder, home, run):
        values = [word for name, x in inputs.items() for word in ("-v", f"{name}={x}")]
        return [Step(("awk", *values, "-f", str(home / self.program)))]

    def read(self, folder):
        log = folder / STDOUT
        numbers = [float(word) for word in log.read_text().split()] if log.exists() else []
        if len(numbers) != len(self.outputs) or not all(map(math.isfinite, numbers)):
            raise Failure(f"awk printed {numbers}")
        return dict(zip(self.outputs, numbers))

    def sources(self, home):
        return [self.program]

    def fingerprint(self, home):
        return {"awk": hashlib.sha256((home / self.program).read_bytes()).hexdigest()}

    def check(self, home):
        if not (home / self.program).is_file():
            raise Failure(f"there is no {self.program}")
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Another package, installed on the path, that adds two kinds of simulator."""
    site = tmp_path / "site"
    metadata = site / "emuloop_awk-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: emuloop-awk\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[emuloop.adapters]\nawk = emuloop_awk:Awk\nbroken = emuloop_awk:Missing\n"
    )
    (site / "emuloop_awk.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(site)


FMU_SOURCE = """
import math
from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real

class Model(Fmi2Slave):
    default_experiment = DefaultExperiment(start_time=0.0, stop_time=2.0, step_size=0.5)

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.x, self.n, self.offset, self.same, self.total, self.level = 1.0, 1, 0.0, 0.0, 0.0, 0.0
        fixed = dict(causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable)
        for variable in Real("x", **fixed), Integer("n", **fixed), Real("offset", **fixed):
            self.register_variable(variable)
        for name in "same", "total":
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        self.register_variable(Real("tank.level", getter=lambda: self.level))
        self.register_variable(Real("fading", getter=lambda: math.exp(-10 * self.level)))
        self.register_variable(Integer("mode", getter=lambda: 1 + int(self.level > 0.3)))

    def exit_initialization_mode(self):
        if self.n == 16:
            self.x = max(self.x, 0.0)

    def do_step(self, time, step):
        if self.n == 13:
            raise RuntimeError("the mesh is tangled")
        self.same, self.total = self.x, math.nan if self.n == 14 else self.x + self.n
        self.level = self.offset + self.x * (time + step)
        return self.n != 15 or time < 1
"""


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    """The bytes of a real FMU."""
    pytest.importorskip("fmpy")
    pytest.importorskip("pythonfmu")
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "tank.py").write_text(FMU_SOURCE)
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", "tank.py"]
    subprocess.run(build, cwd=folder, check=True)
    return (folder / "Model.fmu").read_bytes()
