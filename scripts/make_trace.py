"""Write the bundled trace. Run it as `.venv/bin/python scripts/make_trace.py`.

The trace is synthetic: Poisson arrivals from 300 clients, Zipf popularity over 2,000 files, and
log-normal sizes around 100 kB. It shows the format and gives `replay` something to play.
"""

import gzip
from pathlib import Path

import numpy as np

TARGET = Path(__file__).resolve().parent.parent / "traces" / "synthetic.csv.gz"
REQUESTS, FILES, CLIENTS = 10_000, 2_000, 300
RATE, ZIPF = 5.0, 1.0


def lines() -> list[str]:
    random = np.random.default_rng(1)
    weights = np.arange(1, FILES + 1) ** -ZIPF
    sizes = np.ceil(random.lognormal(np.log(100_000), 0.8, FILES)).astype(int)
    files = random.choice(FILES, REQUESTS, p=weights / weights.sum())
    times = np.cumsum(random.exponential(1 / RATE, REQUESTS))
    clients = random.integers(1, CLIENTS + 1, REQUESTS)
    return [
        f"# Synthetic: {REQUESTS:,} generated requests with Zipf popularity, not a real workload",
        "time,user,file,size",
        *(
            f"{time - times[0]:.3f},u{client},f{file + 1},{sizes[file]}"
            for time, client, file in zip(times, clients, files, strict=True)
        ),
    ]


if __name__ == "__main__":
    TARGET.write_bytes(gzip.compress("\n".join([*lines(), ""]).encode(), mtime=0))
