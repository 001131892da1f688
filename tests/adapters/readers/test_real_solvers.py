"""The readers, on what installed solvers write."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import orchestrator
from adapters import Failure
from tests.adapters.readers.helpers import curve, examine, read
from tests.lab import needs

pytestmark = pytest.mark.slow

STEP = Path(orchestrator.__file__).parent / "examples" / "step"
FUNCTIONS = """functions {
    extremes { type fieldMinMax; libs ("libfieldFunctionObjects.so"); fields (p U); }
    probes { type probes; libs ("libsampling.so"); fields (p); probeLocations ((9 9 9)); }
}"""


@needs("simpleFoam")
def test_openfoam_tried_again_and_restarted(tmp_path):
    case = shutil.copytree(STEP, tmp_path / "case")
    control = (case / "system/controlDict").read_text().partition("functions")[0] + FUNCTIONS

    def solve(speed, start, end):
        for name, value in ("0/U", speed), ("constant/transportProperties", 2e-5):
            (case / name).write_text(re.sub("{{.*}}", str(value), (STEP / name).read_text()))
        times = f"\nstartTime {start}; endTime {end}; writeInterval 2;"
        (case / "system/controlDict").write_text(control + times)
        env = os.environ | {"WM_PROJECT_DIR": "/usr/share/openfoam"}
        log = subprocess.check_output("simpleFoam", cwd=case, env=env, text=True)
        return [float(x) for x in re.findall(r"max\(mag\(U\)\) = (\S+)", log)]

    solve(0.5, 0, 4)
    speeds = solve(0.05, 0, 4)[:2] + solve(0.05, 2, 6)
    reader = {"file": "postProcessing/extremes/0/fieldMinMax.dat", "column": "max"}
    found = curve(case, grid=range(1, 7), along="Time", where={"field": "mag(U)"}, **reader)
    assert found == pytest.approx(speeds)
    with pytest.raises(Failure, match=r"where: \{field: "):
        read(case, reduce="max", **reader)
    with pytest.raises(Failure, match="probe that was not found"):
        read(case, file="postProcessing/probes/*/p", column="0")


@needs("ngspice")
def test_a_nested_sweep_of_ngspice(tmp_path):
    deck = "divider\nV1 a 0 1\nV2 b 0 0\nR1 a out 1k\nR2 out b 1k\n"
    deck += ".dc V1 0 1 0.02 V2 0 2 1\n.print dc v(out) v(b)\n.end\n"
    log = subprocess.check_output(["ngspice", "-b"], input=deck.encode())
    reader = {"column": "v(out)", "at": {"v-sweep": 0.25}}
    with pytest.raises(Failure, match=r"rows for each v\(b\)"):
        read(tmp_path, log, **reader)
    reading = examine(tmp_path, where={"v(b)": 1}, **reader)
    assert (reading.outputs["y"], reading.warnings) == (pytest.approx((0.25 + 1) / 2), ())
