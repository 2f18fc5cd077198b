"""libCacheSim's oracleGeneral format: binary records of 24 bytes, with no header."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from emulator.inputs.tables import Batch, Source
from emulator.inputs.tables.compression import byte_blocks
from emulator.support.errors import InputError

RECORD = np.dtype([("time", "<u4"), ("file", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_BATCH_RECORDS = 1 << 16


def looks_like_records(start: bytes) -> bool:
    """Tell whether a file starts with records whose times and next accesses make sense."""
    records = np.frombuffer(start, RECORD, len(start) // RECORD.itemsize)
    following = records["next_access"]
    never = (following == -1) | (following == np.iinfo(np.int64).max)
    in_order = records["time"][1:] >= records["time"][:-1]
    sound = (never | ((following >= 0) & (following < 1 << 40))).all()
    return bool(sound and records["size"].any() and 5 * in_order.sum() >= 2 * len(in_order))


class OracleGeneral(Source):
    counted_in, time_unit = "record", "s"

    def __init__(self, path: Path) -> None:
        super().__init__(path, "oracleGeneral", ("time", "file", "size"))

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        done = 0
        for block in byte_blocks(self.path, _BATCH_RECORDS * RECORD.itemsize):
            count, rest = divmod(len(block), RECORD.itemsize)
            if rest:
                raise InputError(
                    f"{self.place(done + count + 1)}: the file ends within this record of 24 "
                    "bytes, so it is cut off or not oracleGeneral. Copy or download it again"
                )
            records = np.frombuffer(block, RECORD)
            columns = [
                pa.array(records[title].astype(np.uint64 if title == "file" else np.int64))
                for title in (self.titles[index] for index in wanted)
            ]
            yield Batch(columns, np.arange(done + 1, done + count + 1))
            done += count
