"""A fleet's life: pairing, readings, renewal, delivery, disputes and floods."""

import asyncio
import contextlib
import datetime
import gc
import os
import weakref
from pathlib import Path

import pytest
from fleet.bench import Bench, uplinks
from fleet.meters import Meter
from support import TINY, tiny

import wstack
from wstack import ErrorCode, ParamSet, Protocol
from wstack.gateway import Fleet, GatewayError, _engine, _records, _rows
from wstack.links import Packet


def take(bench, count, consumer="default"):
    """Asks for one more than it finishes with."""

    async def collect():
        found = []
        async with contextlib.aclosing(bench.fleet.readings(consumer)) as records:
            with contextlib.suppress(asyncio.TimeoutError):
                while len(found) < count:
                    found.append(await asyncio.wait_for(anext(records), 1))
        return found

    return asyncio.run(collect())


def test_a_line_renews_by_itself_on_any_process_and_a_judge_upholds_all_of_it(bench):
    meter, processes = bench.enrol("meter", signatures=6), [bench.main, bench.start(max_open=1), bench.start()]
    meter.left, turn = 14, 0
    while packets := uplinks(meter):
        for _, data in processes[(turn := turn + 1) % 3].step(packets):
            meter.take(data[8:])
    assert len(meter.signed) == 14 and len(meter.evidence) >= 2
    assert [(record.status, record.reading) for record in bench.fleet.records()] == [
        ("proved", r) for r in meter.signed
    ]
    assert bench.fleet.dispute("meter", "case") and meter.judge(Path("case")) == meter.signed
    assert Path("case/pairing-id").read_text().strip() == str(meter.pairing_id)
    assert Path("case/1.account").read_bytes() == meter.evidence[0]


def test_a_dispute_freezes_the_device_until_it_is_lifted_and_retiring_is_for_good(bench):
    meter = bench.enrol("meter", dev_eui="00-00-00-00-00-00-00-A1")
    bench.fleet.dispute("meter", "case")
    with pytest.raises(FileExistsError):
        bench.fleet.dispute("meter", "case")
    bench.sign(meter)
    assert bench.states() == {"meter": "frozen"} and meter.refusals == [ErrorCode.PEER_FROZEN]
    bench.fleet.unfreeze("meter")
    meter.line.resend()
    bench.carry(meter)
    with pytest.raises(GatewayError, match="DevEUI of meter"):
        bench.provision("next", dev_eui="00000000000000a1")
    bench.fleet.retire("meter")
    bench.sign(meter)
    bench.provision("next", dev_eui="00000000000000a1")
    assert bench.states() == {"meter": "retired", "next": "new"} and len(meter.signed) == 1
    assert bench.fleet.dispute("meter", "later") and meter.judge(Path("later")) == meter.signed


def test_a_damaged_pairing_keeps_neither_the_other_receipts_in_nor_other_devices_unbound(bench):
    meter, new, other = bench.enrol("meter", signatures=4), bench.provision("new"), bench.provision("other")
    bench.sign(meter, count=4)
    sound = bench.back_up(["pairings"])
    bench.sql("UPDATE pairings SET seed = prefix WHERE slot IS NOT NULL AND line < 3")
    results = dict(bench.fleet.bind({"new": new.key, "other": other.key}))
    assert "damaged" in str(results["new"]) and results["other"] == other.pairing_id
    assert bench.fleet.dispute("meter", "case") is False
    assert (
        Path("case/1.receipt").exists() and "damaged" in Path(f"case/{len(meter.evidence) + 1}.failed.txt").read_text()
    )
    sound()
    bench.sign(meter)
    assert len(meter.signed) == 4 and meter.refusals[-1] is ErrorCode.PEER_FROZEN


@pytest.mark.parametrize("is_clean", [False, True])
def test_records_and_receipts_come_out_of_a_read_only_disk(monkeypatch, is_clean):
    with contextlib.closing(Bench(None)) as bench:
        bench.sign(meter := bench.enrol("meter"))
        if is_clean:
            bench.close()
        before = {path: path.read_bytes() for path in bench.folder.iterdir() if not path.name.endswith("-shm")}
        monkeypatch.setattr(os, "access", lambda *_: False)
        with Fleet(bench.folder) as fleet:
            assert [record.reading for record in fleet.records()] == meter.signed and len(list(fleet.devices())) == 1
            with pytest.raises(GatewayError, match="readonly"):
                fleet.dispute("meter", "case")
            assert fleet.dispute("meter", "case", read_only=True) and meter.judge(Path("case")) == meter.signed
        assert before == {path: path.read_bytes() for path in before}


def test_only_a_key_from_the_factory_or_a_confirmed_id_is_bound(bench):
    [made] = bench.fleet.provision({"meter": None}, tiny(Protocol.RWS))
    meter, impostor, other = (
        Meter("meter", Path(), made.bundle),
        Meter("meter", Path(), made.bundle),
        bench.provision("other"),
    )
    assert [each.bundle for each in bench.fleet.provision({"meter": None}, tiny(Protocol.RWS))] == [made.bundle]
    bench.carry(impostor)
    assert bench.states()["meter"] == "asks_to_pair" and not impostor.is_paired
    assert bench.fleet.confirm("meter", meter.pairing_id) is False
    impostor.line.resend()
    bench.carry(impostor)
    results = dict(bench.fleet.bind({"meter": other.key, "absent": other.key, "other": b"junk"}))
    assert all(isinstance(result, Exception) for result in results.values()) and len(results) == 3
    bench.carry(meter)
    assert meter.is_paired and not impostor.is_paired
    assert dict(bench.fleet.bind({"meter": meter.key})) == {"meter": meter.pairing_id}
    assert "another key" in str(dict(bench.fleet.bind({"meter": impostor.key}))["meter"])
    assert [each.bundle for each in bench.fleet.provision({"meter": None}, tiny(Protocol.RWS))] == [None]


def test_each_record_says_whether_its_reading_is_proved(bench):
    meter = bench.enrol("meter")
    bench.sign(meter)
    meter.sends_readings = False
    bench.sign(meter)
    meter.sends_readings, meter.left = True, 1
    [(_, push)] = bench.main.step(uplinks(meter))
    assert bench.statuses() == ["proved", "no_reading", "unproved"]
    assert next(bench.fleet.devices("meter", stuck_after=-1)).state == "stuck"
    # As if the device had sent one reading and committed to another.
    bench.sql("UPDATE lines SET pending_digest = ?, version = 1", bytes(wstack.digest(b"another")))
    meter.take(push[8:])
    bench.carry(meter)
    assert bench.statuses() == ["proved", "no_reading", "mismatch"]


def test_records_are_handed_on_at_least_once_to_each_consumer_with_a_stable_id(bench):
    bench.sign(meter := bench.enrol("meter"), count=3)
    first = take(bench, 2)
    bench.sign(meter)
    rest = take(bench, 9)
    assert [each.reading for each in first + rest[1:]] == meter.signed and rest[0] == first[1]
    assert take(bench, 1) == [] and take(bench, 9, "another") == first + rest[1:]
    bench.fleet.forget("another")
    bench.sign(meter)
    assert _records.backlogs(bench.fleet._office.database) == {"default": 1}


def test_what_a_dead_consumer_had_taken_comes_again_and_a_late_proof_follows_its_reading(bench, monkeypatch):
    monkeypatch.setattr(_rows, "UNPROVED_DELAY", 0)
    meter, database = bench.enrol("meter"), bench.fleet._office.database
    slow, other = _records.Outbox(database, "name"), _records.Outbox(database, "name")
    assert slow.take() == []
    meter.left = 1
    [(_, push)] = bench.main.step(uplinks(meter))
    [unproved] = slow.take()
    assert other.take() == []
    meter.take(push[8:])
    bench.carry(meter)
    monkeypatch.setattr(_records, "LEASE", -1)
    [proved] = slow.take()
    assert (unproved.status, proved.status, unproved.id) == ("unproved", "proved", proved.id)
    assert other.take() == [proved]


def test_records_are_found_by_device_time_digest_and_status(bench, monkeypatch):
    monkeypatch.setattr(_records, "_PAGE", 2)
    one, two = bench.enrol("'; DROP TABLE lines; -- %s {rows} ?"), bench.enrol("two")
    bench.sign(one, two, count=5)
    every = list(bench.fleet.records())
    middle = every[4].time
    assert [each.reading for each in bench.fleet.records(one.name)] == one.signed and len(every) == 10
    assert list(bench.fleet.records(digest=wstack.digest(two.signed[3]))) == [
        e for e in every if e.reading == two.signed[3]
    ]
    assert list(bench.fleet.records(until=middle)) + list(bench.fleet.records(since=middle)) == every
    assert not list(bench.fleet.records(status="unproved"))
    assert not list(bench.fleet.records(since=every[-1].time + datetime.timedelta(seconds=1)))
    with pytest.raises(GatewayError, match="no device is named three"):
        bench.fleet.records("three")


def test_every_look_up_uses_its_index(bench, monkeypatch):
    bench.sign(bench.enrol("meter"), count=3)
    database, plans = bench.fleet._office.database, []
    run, explain = database.run, "EXPLAIN" if bench.cluster else "EXPLAIN QUERY PLAN"

    def explained(statement, *values):
        if "FROM entries" in statement:
            plans.append(str(run(f"{explain} {statement}", *values)))
            return []
        return run(statement, *values)

    monkeypatch.setattr(database, "run", explained)
    for wanted in ({"device": "meter"}, {"since": datetime.datetime.now()}, {"digest": wstack.digest(b"")}):
        list(bench.fleet.records(**wanted))
    for plan, index in zip(plans, ("line", "time", "digest"), strict=True):
        assert f"entries_by_{index}" in plan


@pytest.mark.parametrize(("protocol", "status"), [(Protocol.BWS, "signed"), (Protocol.MAWS, "rejected")])
def test_the_gateway_signs_and_proposes_documents_too(bench, protocol, status):
    meter = bench.enrol("meter", protocol=protocol)
    assert bench.fleet.push("meter", document := wstack.digest(b"a tariff")) == 2
    meter.restart()
    while packets := uplinks(meter):
        for _, data in bench.main.step(packets):
            if event := meter.line.receive(data[8:]):
                meter.line.acknowledge(wstack.Verdict.REJECT if event.needs_verdict else None)
    assert [(record.status, record.digest) for record in bench.fleet.records()] == [(status, document)]


@pytest.mark.parametrize("room", [51, 222])
def test_class_a_gets_one_frame_an_uplink_from_whichever_process_through_a_renewal(bench, room):
    meter = bench.provision("meter " + "x" * 60, 4, "00000000000000a1", set=ParamSet.LIGHT if room > 51 else TINY)
    dict(bench.fleet.bind({meter.name: meter.key}))
    meter.left, processes = 5, [bench.main, bench.start()]
    for turn in range(3000):
        meter.carry_on()
        if (frame := next(meter.line.frames(room), None)) is None:
            if not meter.is_busy():
                break
            meter.line.resend()
            continue
        answers = processes[turn % 2].step([Packet(frame, meter, "00000000000000a1", room)])
        assert len(answers) <= 1
        for _, data in answers:
            assert len(data) <= room
            meter.take(data)
    assert meter.evidence and [record.reading for record in bench.fleet.records()] == meter.signed and not meter.left


def test_a_flood_writes_nothing_opens_few_lines_and_starves_no_device(bench):
    meters = [bench.enrol(f"meter-{number}") for number in range(3 * _engine.MOST_WASTED_OPENS)]
    moved, fresh = meters[0], bench.start()
    flood = [Packet(meter.keys.fingerprint[:8] + b"\x70\0" + os.urandom(48), "attacker") for meter in meters]
    flood += [Packet(os.urandom(size), "attacker") for size in (0, 1, 8, 9, 60, 300, 4096)]
    before = bench.sql("SELECT sum(serial) FROM writers")
    assert fresh.step(flood) == [] and bench.sql("SELECT sum(serial) FROM writers") == before
    counts = fresh.engine.counts
    assert counts["bad_tag"] == _engine.MOST_WASTED_OPENS and counts["shed"] == 2 * _engine.MOST_WASTED_OPENS
    assert (counts["bad_size"], counts["unknown"]) == (2, 5) and not fresh.engine._open
    for meter in meters:
        meter.left = 1
    packets = [each._replace(peer="elsewhere") if each.peer is moved else each for each in uplinks(*meters[::-1])]
    assert len(fresh.step(flood + packets)) == len(meters)


def test_a_line_that_leaves_memory_is_freed_at_once():
    with contextlib.closing(Bench(None)) as bench:
        one, two, small = bench.enrol("one"), bench.enrol("two"), bench.start(max_open=1)
        gc.disable()
        try:
            bench.sign(one, process=small)
            image = weakref.ref(small.engine._open[1]._slots[0].image)
            bench.sign(two, process=small)
            assert list(small.engine._open) == [2] and image() is None
        finally:
            gc.enable()


def test_a_batch_larger_than_the_memory_is_served_within_it(bench, monkeypatch):
    meters, small, held = [bench.enrol(f"meter-{number}") for number in range(8)], bench.start(max_open=2), []
    store = _rows.store
    monkeypatch.setattr(_rows, "store", lambda *batch: held.append(len(small.engine._open)) or store(*batch))
    bench.sign(*meters, count=2, process=small)
    assert set(held) == {2} and bench.statuses() == ["proved"] * 16


def test_a_damaged_record_holds_up_no_other_and_comes_once_it_is_mended(bench, monkeypatch, caplog):
    monkeypatch.setattr(_records, "LEASE", 0)
    bench.sign(bench.enrol("meter"), count=2)
    first, second = bench.fleet.records()
    outbox, damage = (
        _records.Outbox(bench.fleet._office.database, "any"),
        "UPDATE entries SET digest = ? WHERE depth = ?",
    )
    bench.sql(damage, b"short", first.depth)
    assert outbox.take() == [second] and f"depth {first.depth} is damaged" in caplog.text
    with pytest.raises(GatewayError, match="is damaged"):
        list(bench.fleet.records())
    bench.sql(damage, bytes(first.digest), first.depth)
    assert outbox.take() == [first]


def test_a_key_is_not_reported_as_bound_to_a_device_that_has_stopped_for_good(bench):
    meter = bench.enrol("meter")
    bench.fleet.retire("meter")
    assert str(dict(bench.fleet.bind({"meter": meter.key}))["meter"]) == "it is retired"
