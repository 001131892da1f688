"""Who holds a campaign, and whether they are still there.

Judging a holder dead by mistake is safe: every write proves the lease, so the old holder is fenced.
"""

import os
import socket
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import psutil

HEARTBEAT = 2.0  # seconds between a holder's signs of life
EXPIRY = 60.0  # the silence after which any holder is taken for dead


@dataclass(frozen=True)
class Holder:
    user: str
    host: str
    pid: int
    born: float  # the process's start, which tells it from a later one with the same id

    @classmethod
    def this_process(cls) -> Self:
        process = psutil.Process()
        return cls(process.username(), socket.gethostname(), os.getpid(), process.create_time())

    def is_alive(self, heartbeat: float) -> bool:
        if time.time() - heartbeat > EXPIRY:
            return False
        if self.host != socket.gethostname():
            return True
        if heartbeat < psutil.boot_time():  # whoever has its id now is another
            return False
        try:
            process = psutil.Process(self.pid)
            if process.status() in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED):
                return False
            # In a restarted container we have its id ourselves. For another process a different
            # start proves nothing, since setting the clock shifts it.
            return self.pid != os.getpid() or abs(process.create_time() - self.born) < 1
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return True

    def __str__(self) -> str:
        since = datetime.fromtimestamp(self.born).strftime("%Y-%m-%d %H:%M")
        return f"{self.user} on {self.host} (process {self.pid}, since {since})"
