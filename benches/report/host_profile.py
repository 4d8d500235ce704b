"""Usage: host_profile.py BUILD

Samples BWS rounds on the whole fabric with perf, and writes each function's share to BUILD/bench/host-profile.json.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tools import run


def main() -> None:
    build = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "perf.data")
        run("perf", "record", "-q", "-N", "-F", "1000", "-o", data, build / "cargo/bench/release/rounds", "1")
        samples = run("perf", "script", "-i", data, "--comms", "signing", "-F", "ip,sym")
    counts = Counter(line.split(maxsplit=1)[-1] for line in samples.splitlines())
    shares = {name: count / counts.total() for name, count in counts.most_common()}
    (build / "bench/host-profile.json").write_text(json.dumps(shares, indent=1) + "\n")


if __name__ == "__main__":
    main()
