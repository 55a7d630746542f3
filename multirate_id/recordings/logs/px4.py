"""PX4's ULog. Signals are named as in the tables of `ulog2csv`: `TOPIC:FIELD`."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from multirate_id.recordings.logs.device_log import Series


def read(path: Path) -> Iterator[Series | str]:
    """Yield every field. A topic's further instances are `TOPIC_1` and so on."""
    from pyulog import ULog

    with redirect_stdout(io.StringIO()):  # its remarks would spoil --json
        log = ULog(str(path), disable_str_exceptions=True)
    if log.file_corruption:
        yield f"{path.name} is damaged, and was read as far as possible."
    for topic in log.data_list:
        label = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
        stamps = topic.data["timestamp"]
        stamped = stamps > 0  # a topic that was never published has one message at 0
        for field, values in topic.data.items():
            if stamped.any() and not field.startswith(("timestamp", "_padding")):
                yield Series(f"{label}:{field}", stamps[stamped] / 1e6, values[stamped])
