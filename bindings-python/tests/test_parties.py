import dataclasses
import io
import json
import os
import threading
from pathlib import Path
from secrets import token_bytes

import pytest
from support import LINK_KEY, VECTORS, Pair, Ram, tiny

import wstack
from wstack import ErrorCode, Protocol, Ruling, Status, Verdict


def evidence_of(validator, segments=()):
    validator.export_evidence(file := io.BytesIO(), segments)
    return file.getvalue()


def findings(pair, *documents, segments=()):
    evidence, receipt = evidence_of(pair.validator, segments), pair.pusher.export_receipt()
    digests = map(wstack.digest, documents)
    judgement = wstack.judge(pair.id, evidence, receipt, digests=digests, insecure_for_tests=True)
    assert judgement.ruling is Ruling.UPHELD
    return [(finding.depth, finding.status) for finding in judgement.findings]


def test_the_known_answer_pairing_comes_out_byte_for_byte():
    vector = json.loads((VECTORS / "bws.json").read_text())
    chosen = wstack.ParamSet(vector["width"], vector["kappa"], insecure_for_tests=True)
    sizes = {"max_depth": vector["max_depth"], "length": vector["length"]}
    params = wstack.Params(protocol=Protocol.BWS, set=chosen, spacing=4, **sizes)
    seeds = [bytes.fromhex(vector[f"{role}_seed"]) for role in ("pusher", "validator")]
    with (
        wstack.Pusher.create("p", params, seed=seeds[0]) as pusher,
        wstack.Validator.create(Path("v"), params, vector["fingerprint"], seed=seeds[1]) as validator,
    ):
        validator.load_key(pusher.export_key())
        assert str(pusher.pair(validator.export_key())) == vector["pairing_id"]
        for round in vector["rounds"]:
            if round["depth"] > 1:
                pusher.push(wstack.Digest(round["entry"][32:]))
            (push,) = pusher.frames()
            assert validator.validate(push).depth == round["depth"]
            validator.acknowledge()
            (reply,) = validator.frames()
            pusher.receive(reply)
        assert evidence_of(validator) == (VECTORS / "bws.evidence").read_bytes()
        assert pusher.export_receipt() == (VECTORS / "bws.receipt").read_bytes()


def test_maws_verdicts_reach_the_pusher_and_the_judge():
    pair = Pair(tiny(Protocol.MAWS))
    assert pair.sign(b"yes").status is Status.APPROVED
    assert pair.sign(b"no", verdict=Verdict.REJECT, max_len=20).status is Status.REJECTED
    assert findings(pair, b"no", b"yes", b"absent") == [(2, Status.APPROVED), (4, Status.REJECTED)]


def test_an_rws_pusher_can_tell_which_document_it_certified():
    pair = Pair(tiny(Protocol.RWS))
    assert pair.sign(b"reading").status is Status.CERTIFIED
    assert pair.pusher.verify(2, wstack.digest(b"reading"))
    assert not pair.pusher.verify(2, wstack.digest(b"other"))
    assert pair.validator.history(2).digest == wstack.digest(b"reading")


def test_a_document_in_flight_survives_a_restart():
    pair = Pair(stores=("p", "v"))
    pair.pusher.push(wstack.digest(b"order"))
    sent = list(pair.pusher.frames())
    pair.reopen_pusher()
    assert pair.pusher.info().pending.digest == wstack.digest(b"order")
    assert list(pair.pusher.frames()) == sent
    pair.pusher.resend()
    pair.exchange()
    assert (pair.pusher.info().pending, pair.pusher.history(2).status) == (None, Status.SIGNED)
    assert pair.pusher.check() == wstack.Health(0, 0)


def test_the_judge_reports_more_findings_than_it_first_had_room_for():
    pair = Pair(tiny(signatures=1100), stores=(Ram(1 << 20), Ram(1 << 20)))
    for _ in range(1100):
        pair.sign(b"same")
    assert findings(pair, b"same", b"same") == [(depth, Status.SIGNED) for depth in range(2, 1102)]


def test_a_trimmed_log_needs_its_segments_and_names_the_gap():
    pair = Pair()
    for depth, name in ((2, "first"), (3, "second")):
        pair.sign(name.encode())
        pair.validator.archive(depth, name)
        pair.validator.trim(depth)
    with pytest.raises(wstack.EvidenceError, match="depths 1 to 2"):
        pair.validator.export_evidence("evidence", ["second"])
    Path("short").write_bytes(Path("first").read_bytes()[:-1])
    with pytest.raises(wstack.EvidenceError, match=r"^short: "):
        pair.validator.export_evidence("evidence", ["second", "short"])
    assert sorted(os.listdir()) == ["first", "second", "short"]
    assert findings(pair, b"first", segments=["second", "first"]) == [(2, Status.SIGNED)]


def test_an_existing_file_is_never_overwritten():
    pair = Pair()
    Path("segment").write_bytes(b"precious")
    for write in (lambda to: pair.validator.archive(1, to), pair.validator.export_evidence, pair.validator.backup):
        with pytest.raises(FileExistsError):
            write("segment")
    assert Path("segment").read_bytes() == b"precious"
    assert not pair.validator.info().frozen


def test_a_segment_is_synced_with_its_name_before_archive_returns(monkeypatch):
    pair, synced, fsync = Pair(), [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), synced.append(os.path.exists("segment"))))
    pair.validator.archive(1, "segment")
    assert synced == [False, True]


def test_a_line_is_judged_from_its_first_id():
    old, new = Pair(), Pair()
    with wstack.Pusher.create(Ram(), tiny(), seed=token_bytes(32), link_key=LINK_KEY) as unpaired:
        old.pusher.offer(unpaired)
        (frame,) = old.pusher.frames()
        assert old.validator.validate(frame) == wstack.Offered(tiny(), unpaired.info().fingerprint)
    old.pusher.renew(new.pusher)
    assert old.exchange(successor=new.validator)[-1].status is Status.APPROVED
    new.sign(b"later")
    line = [(evidence_of(pair.validator), pair.pusher.export_receipt()) for pair in (old, new)]
    options = {"digests": iter([wstack.digest(b"later")]), "insecure_for_tests": True}
    first, second = wstack.judge_line(old.id, line, **options)
    assert (first.successor, second.pairing_id, len(second.findings)) == (new.id, new.id, 1)
    assert [each.ruling for each in wstack.judge_line(old.id, line[::-1], **options)] == [Ruling.EVIDENCE_INVALID]
    with pytest.raises(wstack.UsageError, match="never renewed"):
        wstack.judge_line(new.id, line[::-1], **options)


def test_evidence_may_be_a_pipe_or_the_rest_of_a_file():
    vector, evidence = json.loads((VECTORS / "rws.json").read_text()), (VECTORS / "rws.evidence").read_bytes()
    prefixed = io.BytesIO(b"envelope" + evidence)
    prefixed.read(8)
    reader, writer = os.pipe()
    threading.Thread(target=lambda: (os.write(writer, evidence), os.close(writer))).start()
    with open(reader, "rb") as pipe:
        for source in (prefixed, pipe, memoryview(evidence)):
            assert wstack.judge(vector["pairing_id"], source, VECTORS / "rws.receipt").ruling is Ruling.UPHELD


def test_flash_is_erased_before_it_is_programmed():
    class Flash(Ram):
        erase_mode, erase_block, program_unit = wstack.EraseMode.TO_ONES, 1024, 8

        def erase(self, offset):
            self.cells[offset : offset + 1024] = b"\xff" * 1024

        def program(self, offset, data):
            assert offset % 8 == len(data) % 8 == 0
            assert set(self.read(offset, len(data))) == {0xFF}
            super().program(offset, data)

    plan = tiny().plan(Flash())
    pair = Pair(stores=(Flash(plan.pusher_storage), Flash(plan.validator_storage)))
    for _ in range(50):
        pair.sign(b"x")
    assert len(findings(pair, b"x")) == 50


def test_a_counter_refuses_restored_storage():
    class Counter:
        value = 0

        def read(self):
            return self.value

        def increment(self):
            self.value += 1

    pair = Pair(counter=(counter := Counter()))
    copy = pair.stores[0].cells[:]
    pair.sign(b"one")
    pair.sign(b"two")
    pair.reopen_pusher(counter=counter)
    pair.stores[0].cells[:] = copy
    with pytest.raises(wstack.RollbackError):
        pair.reopen_pusher(counter=counter)


def test_each_kind_of_failure_has_its_exception():
    pair = Pair(tiny(signatures=1), stores=("p", "v"), retry_limit=1)

    def fails(kind, code, call, *arguments, **options):
        with pytest.raises(kind) as raised:
            call(*arguments, **options)
        assert raised.value.code is code

    fails(wstack.LockedError, ErrorCode.LOCKED, wstack.Pusher.open, "p", seed=pair.seeds[0])
    fails(wstack.StorageError, ErrorCode.FILE_ACCESS, wstack.Pusher.open, "absent", seed=pair.seeds[0])
    fails(wstack.FrameError, ErrorCode.FRAME_FORMAT, pair.pusher.receive, b"")
    fails(wstack.StateError, ErrorCode.WRONG_PROTOCOL, pair.validator.sign, wstack.digest(b""))
    weak = dataclasses.replace(tiny(), set=wstack.ParamSet(64, 8))
    fails(wstack.ParamsError, ErrorCode.WEAK_PARAMS, weak.plan)
    pair.pusher.push(wstack.digest(b""))
    pair.pusher.resend()
    fails(wstack.PeerTimeoutError, ErrorCode.TIMEOUT, pair.pusher.resend)
    pair.exchange()
    fails(wstack.PairingFullError, ErrorCode.PAIRING_FULL, pair.pusher.push, wstack.digest(b""))
    pair.pusher.freeze()
    fails(wstack.FrozenError, ErrorCode.FROZEN, pair.pusher.push, wstack.digest(b""))
    pair.pusher.close()
    fails(wstack.WrongKeyError, ErrorCode.WRONG_SEED, wstack.Pusher.open, "p", seed=pair.seeds[1])


@pytest.mark.parametrize(
    ("kind", "message", "call"),
    [
        (TypeError, r"wstack\.digest", lambda pair: pair.pusher.push(bytes(32))),
        (TypeError, r"wstack\.digest", lambda pair: pair.pusher.push(pair.id)),
        (TypeError, "Verdict", lambda pair: pair.validator.acknowledge(True)),
        (TypeError, "a pusher too", lambda pair: pair.pusher.renew(pair.validator)),
        (TypeError, "not a fingerprint", lambda pair: wstack.judge(pair.pusher.info().fingerprint, b"")),
        (TypeError, "binary", lambda pair: wstack.digest(io.StringIO("text"))),
        (TypeError, "neither true", lambda pair: bool(wstack.judge(pair.id, b""))),
        (TypeError, "a list", lambda pair: wstack.assemble(b"", "segment", io.BytesIO())),
        (TypeError, "create", lambda pair: wstack.Pusher()),
        (TypeError, "Protocol", lambda pair: wstack.Params.for_signatures("rws", 10)),
        (TypeError, "lacks capacity", lambda pair: wstack.Pusher.open(b"store", seed=LINK_KEY)),
        (TypeError, "seed must be bytes", lambda pair: wstack.Pusher.open("p", seed="a" * 32)),
        (ValueError, "32 random", lambda pair: wstack.Pusher.open("p", seed=b"short")),
        (ValueError, "null", lambda pair: wstack.Pusher.open("p\0q", seed=LINK_KEY)),
        (ValueError, "depth", lambda pair: pair.pusher.history((1 << 32) + 1)),
        (ValueError, "signatures", lambda pair: wstack.Params.for_signatures(Protocol.BWS, -1)),
        (wstack.LockedError, "block device", lambda pair: wstack.Pusher.open(pair.stores[0], seed=pair.seeds[0])),
    ],
)
def test_a_wrong_call_is_refused_by_name(kind, message, call):
    with pytest.raises(kind, match=message):
        call(Pair())
