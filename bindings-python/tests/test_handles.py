"""Callbacks, signals, threads, forks and the garbage collector."""

import copy
import gc
import io
import os
import pickle
import signal
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from secrets import token_bytes

import pytest
from support import LINK_KEY, Pair, Ram, tiny

import wstack

ORDER = wstack.digest(b"order")


class Surprise(BaseException):
    pass


def raiser(error):
    def method(*_):
        raise error

    return method


@pytest.fixture
def alarm():
    """A timer whose handler raises, as Ctrl-C's does."""
    previous = signal.signal(signal.SIGALRM, handler := raiser(Surprise()))
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    assert signal.signal(signal.SIGALRM, previous) is handler


def test_a_storage_exception_reaches_the_caller_as_itself_and_nothing_is_sent():
    pair, error = Pair(), Surprise()
    pair.stores[0].program = raiser(error)
    with pytest.raises(Surprise) as raised:
        pair.pusher.push(ORDER)
    assert raised.value is error
    with pytest.raises(wstack.StorageError, match="open it again"):
        list(pair.pusher.frames())
    del pair.stores[0].program
    pair.reopen_pusher()
    assert pair.sign(b"other").depth == 2


def test_a_file_objects_exception_reaches_the_caller_as_itself():
    pair, error = Pair(), Surprise()
    broken = type("Broken", (io.BytesIO,), {"read": raiser(error), "write": raiser(error)})
    for call in (lambda: pair.validator.archive(1, broken()), lambda: wstack.judge(pair.id, broken(bytes(999)))):
        with pytest.raises(Surprise) as raised:
            call()
        assert raised.value is error
    with pytest.raises(wstack.StorageError, match="not been archived"):
        pair.validator.trim(1)


def test_a_short_read_is_an_error_rather_than_data():
    device = Ram()
    device.read = lambda offset, length: b""
    with pytest.raises(ValueError, match="gave 0 bytes"):
        wstack.Pusher.open(device, seed=LINK_KEY)


@pytest.mark.parametrize("method", ["info", "close"])
def test_re_entry_from_a_callback_is_an_error(method):
    pair = Pair()
    pair.stores[0].program = lambda *_: getattr(pair.pusher, method)()
    with pytest.raises(wstack.UsageError) as raised:
        pair.pusher.push(ORDER)
    assert raised.value.code is wstack.ErrorCode.REENTERED


def test_a_signal_during_c_code_is_not_lost_at_the_next_callback(alarm):
    # Nearly all of this creation is C code between one `program` and the next.
    params = wstack.Params(protocol=wstack.Protocol.BWS, set=tiny().set, max_depth=9, length=1 << 20, spacing=1 << 12)
    for attempt in range(10):
        with pytest.raises(Surprise):
            alarm(0.01 + attempt / 1000)
            wstack.Pusher.create(Ram(1 << 21), params, seed=token_bytes(32))


def test_creation_can_be_interrupted_and_open_finishes_it(alarm):
    huge = wstack.Params(
        protocol=wstack.Protocol.BWS, set=wstack.ParamSet.DEFAULT, max_depth=9, length=1 << 20, spacing=1 << 20
    )
    steps = []
    with pytest.raises(Surprise):
        wstack.Pusher.create("huge", huge, seed=LINK_KEY, progress=lambda *step: steps.append(step) or alarm(0.001))
    assert 0 < steps[-1][0] < steps[-1][1]

    params = wstack.Params.for_signatures(wstack.Protocol.BWS, 100)
    with pytest.raises(Surprise):
        wstack.Pusher.create("store", params, seed=LINK_KEY, progress=raiser(Surprise()))
    with wstack.Pusher.open("store", seed=LINK_KEY) as pusher:
        assert pusher.info().stage is wstack.Stage.PAIRING


def test_a_closed_party_refuses_every_call():
    pair, other = Pair(), Pair()
    frames = pair.pusher.frames()
    pair.pusher.close()
    pair.pusher.close()
    for call in (pair.pusher.info, lambda: next(frames), lambda: other.pusher.renew(pair.pusher)):
        with pytest.raises(wstack.UsageError, match="closed"):
            call()


def test_a_forgotten_party_releases_its_file():
    seed = Pair(stores=("p", "v")).seeds[0]
    gc.collect()
    with wstack.Pusher.open("p", seed=seed) as pusher:
        assert pusher.info().depth == 1


def test_a_party_keeps_its_device_alive_and_a_cycle_is_collected():
    device = Ram()
    pusher = device.owner = wstack.Pusher.create(device, tiny(), seed=LINK_KEY)
    alive = weakref.ref(device)
    del device
    gc.collect()
    pusher.freeze()
    del pusher
    gc.collect()
    gc.collect()
    assert alive() is None


def test_a_party_cannot_be_duplicated():
    for duplicate in (copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match="same state"):
            duplicate(Pair().pusher)


def test_threads_take_turns_and_only_one_push_wins():
    pair, barrier = Pair(stores=("p", "v")), threading.Barrier(4)

    def push(_):
        barrier.wait()
        try:
            return pair.pusher.push(ORDER)
        except wstack.StateError:
            return None

    with ThreadPoolExecutor(4) as pool:
        for depth in range(2, 12):
            assert [each for each in pool.map(push, range(4)) if each] == [depth]
            pair.exchange()


def test_close_waits_for_a_call_on_another_thread():
    pair, inside, leave = Pair(), threading.Event(), threading.Event()
    program = pair.stores[0].program
    pair.stores[0].program = lambda *write: (inside.set(), leave.wait(), program(*write))
    with ThreadPoolExecutor(2) as pool:
        pushed = pool.submit(pair.pusher.push, ORDER)
        inside.wait()
        closed = pool.submit(pair.pusher.close)
        threading.Timer(0.1, leave.set).start()
        closed.result()
        assert leave.is_set()
        assert pushed.result() == 2


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("on_file", [True, False])
def test_a_forked_child_is_refused_and_leaves_its_parent_whole(on_file):
    pair = Pair(stores=("p", "v") if on_file else None)
    before = on_file and Path("p").read_bytes()
    if not (child := os.fork()):
        status = 1
        try:
            for call in (lambda: pair.pusher.push(ORDER), lambda: list(pair.validator.frames())):
                with pytest.raises(wstack.UsageError, match="forked child"):
                    call()
            pair.pusher.close()
            del pair
            gc.collect()
            status = 0
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
    if on_file:
        assert Path("p").read_bytes() == before
        with pytest.raises(wstack.LockedError):
            wstack.Pusher.open("p", seed=pair.seeds[0])
    assert pair.sign(b"parent").depth == 2
