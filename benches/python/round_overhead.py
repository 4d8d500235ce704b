"""What the package adds to a BWS round: the same calls through it, and straight through ctypes.

Both parties are in one process, with the default set and files in RAM. The figures are CPU time, as the median of
batches that alternate between the two ways.
"""

import ctypes
import json
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from secrets import token_bytes

import wstack
from wstack import _abi

BATCHES, ROUNDS = 20, 200
DIGEST = wstack.digest(b"benchmark")


def through_package(pusher: wstack.Pusher, validator: wstack.Validator) -> Callable[[], None]:
    def one_round() -> None:
        pusher.push(DIGEST)
        exchange(pusher, validator)

    return one_round


def exchange(pusher: wstack.Pusher, validator: wstack.Validator) -> None:
    for frame in pusher.frames():
        validator.validate(frame)
    validator.acknowledge()
    for frame in validator.frames():
        pusher.receive(frame)


def through_ctypes(pusher: wstack.Pusher, validator: wstack.Validator) -> Callable[[], None]:
    c, ours, theirs = _abi.library, pusher._handle.pointer, validator._handle.pointer
    frame, length, depth = ctypes.create_string_buffer(_abi.MAX_FRAME_LEN), ctypes.c_size_t(), ctypes.c_uint32()
    event, outcome = _abi.wstack_event(), _abi.wstack_outcome()

    def one_round() -> None:
        if (
            c.wstack_push(ours, DIGEST, depth)
            or c.wstack_pusher_next_frame(ours, frame, len(frame), length)
            or c.wstack_validate(theirs, frame, length, event)
            or c.wstack_acknowledge(theirs, _abi.VERDICT_NONE, outcome)
            or c.wstack_validator_next_frame(theirs, frame, len(frame), length)
            or c.wstack_pusher_receive(ours, frame, length, event)
        ):
            raise RuntimeError("a call failed")

    return one_round


def microseconds(one_round: Callable[[], None]) -> float:
    start = time.process_time()
    for _ in range(ROUNDS):
        one_round()
    return (time.process_time() - start) * 1e6 / ROUNDS


def main() -> None:
    params = wstack.Params.for_signatures(wstack.Protocol.BWS, 2 * BATCHES * ROUNDS)
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as folder,
        wstack.Pusher.create(f"{folder}/p", params, seed=token_bytes(32)) as pusher,
        wstack.Validator.create(f"{folder}/v", params, pusher.info().fingerprint, seed=token_bytes(32)) as validator,
    ):
        validator.load_key(pusher.export_key())
        pusher.pair(validator.export_key())
        exchange(pusher, validator)
        ways = through_package(pusher, validator), through_ctypes(pusher, validator)
        batches = [[microseconds(way) for way in ways] for _ in range(BATCHES)]
        if pusher.info().remaining:
            raise RuntimeError("some rounds did not finish")
    package, bare = (statistics.median(times) for times in zip(*batches, strict=True))
    figures = {"package_us": package, "bare_ctypes_us": bare, "overhead_us": package - bare}
    print(json.dumps({"rounds": BATCHES * ROUNDS, **{name: round(value, 1) for name, value in figures.items()}}))


if __name__ == "__main__":
    main()
