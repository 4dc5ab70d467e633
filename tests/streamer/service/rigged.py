"""The real command, with a stage that misbehaves for as long as a file in the folder $RIG says so."""

import asyncio
import os
import sys
import time
from pathlib import Path

from processors.hearts import Hearts
from processors.morphology.stage import Morphology
from streamer.cli.main import main
from streamer.mqtt.outbox import Outbox
from streamer.outputs.lsl import LslOutput
from streamer.service import backlog, resumption, supervisor

RIG = Path(os.environ["RIG"])
update, publish, send_streamed = Hearts.update, LslOutput._publish, Outbox.send_streamed
morphology_update = Morphology.update


def rigged_update(self, hop):
    if (RIG / "throw").exists():
        raise FloatingPointError("rigged")
    if (RIG / "slow").exists() and hop.usable.any():
        time.sleep(0.8)
    while (RIG / "hang").exists():
        time.sleep(0.02)
    return update(self, hop)


def rigged_morphology_update(self, *arguments):
    if (RIG / "break_morphology").exists():
        raise FloatingPointError("rigged")
    return morphology_update(self, *arguments)


def rigged_publish(self, event):
    if (RIG / "break_output").exists():
        raise OSError("rigged")
    publish(self, event)


async def rigged_send_streamed(self, client):
    sending = asyncio.create_task(send_streamed(self, client))
    try:
        while not (RIG / "break_mqtt").exists():  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    finally:
        sending.cancel()
    (RIG / "break_mqtt").unlink()
    raise KeyError("rigged")


Hearts.update, Morphology.update = rigged_update, rigged_morphology_update
LslOutput._publish, Outbox.send_streamed = rigged_publish, rigged_send_streamed
resumption.LONG_ABSENCE_S = float(os.environ.get("LONG_ABSENCE_S", resumption.LONG_ABSENCE_S))
backlog.MAX_WAIT_S = 3.0
supervisor.GIVE_UP_S = float(os.environ.get("GIVE_UP_S", supervisor.GIVE_UP_S))
sys.exit(main())
