"""Clears up after a private Ray, also when its driver was killed.

It runs as a script and waits for its standard input to close, which happens however the driver ends. Then it ends
the processes whose environment carries that Ray's own folder, and removes the folder.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

import psutil

MARK = "TOPOSWEEP_RAY_HOME"


def clear(home: str) -> None:
    for _ in range(250):
        left = 0
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get(MARK) == home and process.pid != os.getppid():
                    process.kill()
                    left += 1
        if not left:
            break
        time.sleep(0.01)
    shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.buffer.read()
    clear(sys.argv[1])
