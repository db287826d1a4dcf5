"""A process beside a worker, which ends it when a point runs over and holds the GIL, so that no thread there can.

It runs as a script, and imports toposweep only when it must act. It ends when its worker does.
"""

import mmap
import os
import select
import signal
import struct
import subprocess
import sys
import tempfile
import time

#: A deadline on the monotonic clock, or 0; the number of the point; and the name of its batch.
_POST = struct.Struct("dq32s")


class Sentry:
    def __init__(self, address: str) -> None:
        """`address` is that of Ray's head."""
        with tempfile.TemporaryFile() as file:
            file.truncate(_POST.size)
            self._post = mmap.mmap(file.fileno(), _POST.size)
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(file.fileno()), str(os.getpid()), address],
                stdin=subprocess.PIPE,
                pass_fds=[file.fileno()],
            )

    def post(self, deadline: float, point: int, batch: str) -> None:
        self._post[:] = _POST.pack(deadline, point, batch.encode())


def _stand_guard(post: mmap.mmap, worker: int, address: str) -> None:
    while not select.select([sys.stdin], [], [], 0.2)[0] and os.getppid() == worker:
        deadline, point, batch = _POST.unpack(seen := post[:])
        if 0 < deadline < time.monotonic() and post[:] == seen:
            try:
                from toposweep.sweep.cluster import internals

                internals.leave_note_at(address, internals.TIMEOUTS, batch.rstrip(b"\0").decode(), str(point))
            finally:
                if post[:] == seen and os.getppid() == worker:
                    os.kill(worker, signal.SIGKILL)


if __name__ == "__main__":
    _stand_guard(mmap.mmap(int(sys.argv[1]), _POST.size), int(sys.argv[2]), sys.argv[3])
