"""Running a step from a login shell that has first run the `setup` lines.

The shell replaces itself with the step, so that limits and masks hold as well as variables.
"""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from adapters.base import Step
from adapters.workspace import files
from adapters.workspace.layout import Layout

FAILED = 126  # the status of a step whose setup failed, as for one that cannot be executed

# What profiles and `module` print must not pass for the simulator's output.
_LOGIN = 'export EMULOOP_PATH="$PATH"; exec bash --login -c "$0" setup "$@" 3>&1 1>&2'
# A profile may reset the PATH, and a sourced file may read arguments or fail in harmless ways.
_SCRIPT = """\
emuloop_step=("$@"); set --
cd -- {folder}; PATH="$EMULOOP_PATH:$PATH:"{python}; {exports}
trap '[ ${{#BASH_SOURCE[@]}} != 0 ] || {{ emuloop_line=" in line $((LINENO - 4))"; exit; }}' ERR
trap 'echo "error: setup stopped$emuloop_line"; exit {failed}' EXIT
{lines}
cd -- {folder}; {overrides}
exec "${{emuloop_step[@]}}" 1>&3 3>&-
"""
_SOURCED = re.compile(
    r"""((?:^|[;&|]|\bthen)\s*(?:source|\.)\s+)(["']?)([\w./-]+)\2(?!\S*[$/])""", re.M
)


def after_setup(step: Step, lines: Sequence[str], folder: Path, layout: Layout) -> Step:
    """The step's own variables are seen by the lines, and then win, but for search paths."""
    names = [name for name in step.env if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)]
    # Values stay out of the command line, where other users could read them.
    exports = {name: f'export {name}="$EMULOOP_ENV_{name}";' for name in names if name != "PATH"}
    script = _SCRIPT.format(
        folder=shlex.quote(os.path.abspath(folder)),
        python=shlex.quote(os.path.dirname(sys.executable)),
        exports=" ".join(exports.values()),
        failed=FAILED,
        lines=_SOURCED.sub(lambda match: _found(match, layout), "\n".join(lines)),
        overrides=" ".join(line for name, line in exports.items() if not name.endswith("PATH")),
    )
    env = {**step.env, **{f"EMULOOP_ENV_{name}": step.env[name] for name in exports}}
    return Step(("/bin/sh", "-c", _LOGIN, script, *step.argv), env, step.argv[0])


def _found(match: re.Match[str], layout: Layout) -> str:
    """`source env.sh` means the file beside the campaign file, unless the run has its own."""
    path = files.locate(match[3], layout.home)
    if layout.original(match[3]) or not path.is_file():
        return match[0]
    return match[1] + shlex.quote(str(path))
