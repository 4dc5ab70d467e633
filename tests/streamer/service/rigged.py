"""The real command, with a stage that misbehaves for as long as a file in the folder $RIG says so."""

import os
import sys
import time
from pathlib import Path

from processors.hearts import Hearts
from streamer.cli.main import main
from streamer.outputs.lsl import LslOutput
from streamer.service import backlog, supervisor

RIG = Path(os.environ["RIG"])
update, publish = Hearts.update, LslOutput.publish


def rigged_update(self, hop):
    if (RIG / "throw").exists():
        raise FloatingPointError("rigged")
    if (RIG / "slow").exists() and hop.usable.any():
        time.sleep(0.8)
    while (RIG / "hang").exists():
        time.sleep(0.02)
    return update(self, hop)


def rigged_publish(self, batch):
    if (RIG / "break_output").exists():
        raise OSError("rigged")
    publish(self, batch)


Hearts.update, LslOutput.publish = rigged_update, rigged_publish
backlog.MAX_WAIT_S = 3.0
supervisor.GIVE_UP_S = float(os.environ.get("GIVE_UP_S", supervisor.GIVE_UP_S))
sys.exit(main())
