"""`quietzone`, with a date that is off by the seconds written in the file named first. Other processes see no jump."""

import importlib
import sys
import time
from datetime import datetime
from pathlib import Path

from controller.cli import main


def shift_date(offset_file):
    true_time = time.time

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    time.time = lambda: true_time() + float(offset_file.read_text())
    importlib.import_module("controller.daemon")  # first, as pydantic takes no subclass of datetime for a field
    for name, module in tuple(sys.modules.items()):
        if name.startswith(("controller", "firmware_host")) and vars(module).get("datetime") is datetime:
            module.datetime = Shifted


if __name__ == "__main__":
    shift_date(Path(sys.argv.pop(1)))
    main()
