"""Run as a script, it writes MALÅ recordings into a folder as a radar's software might.

Samples come in pieces that split traces. The RAD comes late and is rewritten with each piece,
and a TLF row comes when its sweep is over. Arguments: the folder, then each RD3 in turn.
"""

import random
import re
import sys
import time
from pathlib import Path

PIECES = 40
PAUSE_S = 0.02


def write(source, folder, chance):
    content, header = source.read_bytes(), source.with_suffix(".rad").read_bytes()
    trace_bytes = 2 * int(re.search(rb"SAMPLES:(\d+)", header)[1])
    tlf = source.with_suffix(".tlf")
    rows = tlf.read_bytes().splitlines(keepends=True) if tlf.exists() else []
    target = folder / source.name
    ends = [*sorted(chance.sample(range(1, len(content)), PIECES)), len(content)]
    with target.open("wb", buffering=0) as samples:
        for piece, end in enumerate(ends):
            samples.write(content[samples.tell() : end])
            traces = end // trace_bytes
            if piece > 2:
                counted = re.sub(rb"LAST TRACE:\d+", b"LAST TRACE:%d" % traces, header)
                with target.with_suffix(".rad").open("wb", buffering=0) as file:
                    file.write(counted[:90])
                    time.sleep(PAUSE_S)
                    file.write(counted[90:])
            while rows and (rows[0].startswith(b"#") or int(rows[0].split()[1]) < traces):
                with target.with_suffix(".tlf").open("ab") as file:
                    file.write(rows.pop(0))
            time.sleep(PAUSE_S)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        write(Path(name), Path(sys.argv[1]), random.Random(0))
