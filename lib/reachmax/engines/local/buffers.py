"""Where the local engine keeps dealt rows until their block is built.

Left as they come, all buckets' small chunks lie mixed in the allocator's pages, and none of that memory comes back
until the last bucket is built. So they are moved, many at a time, into mappings that each belong to one bucket.
"""

import mmap
import threading

import pyarrow as pa

from reachmax.engines.blocks.buckets import joined

_BYTES_PER_MAPPING = 2**21


class BucketBuffers:
    def __init__(self, n_buckets: int) -> None:
        self.buckets: list[list[pa.RecordBatch]] = [[] for _ in range(n_buckets)]
        self._loose: list[list[pa.RecordBatch]] = [[] for _ in range(n_buckets)]
        self._loose_bytes = [0] * n_buckets
        self._lock = threading.Lock()

    def add(self, bucket: int, chunk: pa.RecordBatch) -> None:
        with self._lock:
            self._loose[bucket].append(chunk)
            self._loose_bytes[bucket] += chunk.get_total_buffer_size()
            if self._loose_bytes[bucket] < _BYTES_PER_MAPPING or len(self.buckets) == 1:
                return
            chunks, self._loose[bucket], self._loose_bytes[bucket] = self._loose[bucket], [], 0
        self.buckets[bucket].append(_mapped(pa.RecordBatch.from_pydict(joined(chunks))))

    def finish(self) -> list[list[pa.RecordBatch]]:
        for bucket, loose in zip(self.buckets, self._loose, strict=True):
            bucket += loose
            loose.clear()
        return self.buckets


def _mapped(rows: pa.RecordBatch) -> pa.RecordBatch:
    memory = pa.py_buffer(mmap.mmap(-1, pa.ipc.get_record_batch_size(rows) + 2**12, access=mmap.ACCESS_COPY))
    with pa.ipc.new_stream(pa.FixedSizeBufferWriter(memory), rows.schema) as writer:
        writer.write_batch(rows)
    return pa.ipc.open_stream(memory).read_next_batch()
