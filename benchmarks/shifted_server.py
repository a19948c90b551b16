"""`ampgate serve`, with its real background work, on a clock that runs at an offset which a file can change."""

import mmap
import os
import sys
import time
from functools import partial
from pathlib import Path

from app.cli import main
from app.commands import serve


def prepare_and_shift(settings, prepare=serve.prepare):
    prepare(settings)
    shift()


def shift():
    import app.api.main
    from app.service import _timekeeper

    _timekeeper.DOUBT_SECONDS = 0  # this clock jumps on purpose, so there is no need to see whether it comes back
    with Path(os.environ["CLOCK_OFFSET_FILE"]).open("rb") as file:
        offset = memoryview(mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)).cast("d")
    app.api.main.Clock = partial(app.api.main.Clock, source=lambda: time.time() + offset[0])


if __name__ == "__main__":  # the learner's process runs this file again, as it would the `ampgate` script
    serve.prepare = prepare_and_shift
    sys.argv[1:1] = ["serve"]
    main()
elif "PROMETHEUS_MULTIPROC_DIR" in os.environ:  # this is one of several workers
    shift()
