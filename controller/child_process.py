"""Heavy work runs in a child process, which holds neither the daemon's interpreter lock nor its memory."""

import os
import subprocess
import sys


def start_module(module: str, *arguments: object) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        # -P keeps a stray `controller` folder in the working directory from being imported.
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the daemon
    )


def crash_reason(child: "subprocess.Popen[str]", stderr: str) -> str:
    return stderr.strip().rpartition("\n")[2] or f"exit {child.returncode}"
