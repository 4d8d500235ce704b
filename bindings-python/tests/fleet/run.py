"""`make fleet`: real validators against gateways that are killed, paused and failed over. Linux only."""

import argparse
import asyncio
import contextlib
import json
import os
import random
import resource
import signal
import sqlite3
import sys
import tempfile
import threading
import time
from pathlib import Path

from servers import NetworkServer, mosquitto
from support import REPOSITORY

from wstack import Params, ParamSet, Protocol
from wstack.gateway import Fleet

from . import baseline
from .meters import Crowd, Meter, sign_over_class_a
from .postgres import postgres
from .processes import Deliveries, Tail, gateway

# Longer than the database lets a paused process keep its locks.
PAUSE_SECONDS = 7


def say(text):
    print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr, flush=True)


def enrol(folder, ram, names, signatures, dev_euis=None):
    params = Params.for_signatures(Protocol.RWS, signatures, ParamSet.LIGHT)
    with Fleet(folder) as fleet:
        made = fleet.provision(dict(zip(names, dev_euis or [None] * len(names), strict=True)), params)
        meters = [Meter(each.name, ram, each.bundle) for each in made]
        bound = dict(fleet.bind({meter.name: meter.key for meter in meters}))
    assert bound == {meter.name: meter.pairing_id for meter in meters}
    return meters


@contextlib.contextmanager
def new_fleet(database=None):
    """A gateway's folder on the disk, and one in RAM for the meters' stores."""
    with (
        tempfile.TemporaryDirectory(dir=REPOSITORY / "build") as disk,
        tempfile.TemporaryDirectory(dir="/dev/shm") as ram,
    ):
        Fleet.create(folder := Path(disk, "gateway"), database=database, marks=Path(disk, "marks")).close()
        yield folder, Path(ram)


def pace(server, meters, rounds, reported):
    """All sign one reading after another, 1,000 meters at a time, until the server has reported every signature."""
    with contextlib.closing(Crowd(meters, [server.port])) as crowd:
        crowd.run()
        os.sync()
        for meter in meters:
            meter.left = rounds
        count, start, cpu = 0, time.monotonic(), server.cpu_seconds()

        def is_done():
            nonlocal count
            count += reported()
            return count >= rounds * len(meters)

        crowd.run(is_done, seconds=1800)
        seconds, cpu = time.monotonic() - start, server.cpu_seconds() - cpu
    server.note_memory()
    assert crowd.forks == 0
    return {
        "devices": len(meters),
        "signatures": count,
        "seconds": round(seconds, 1),
        "signatures_per_second": round(count / seconds),
        "cpu_us_per_signature": round(1e6 * cpu / count),
        "peak_memory_mib": server.peak_mib,
    }


def pace_of_gateway(folder, meters, rounds):
    with gateway(folder, "pace") as server:
        tail = Tail([server.records])
        return pace(server, meters, rounds, lambda: sum(b'"proved"' in line for line in tail.lines()))


def database_bytes(folder, cluster):
    if cluster is None:
        # The file's own length leaves out what is still in the write-ahead log.
        with contextlib.closing(sqlite3.connect(folder / "fleet.sqlite")) as database:
            [(size,)] = database.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        return size
    name = json.loads((folder / "gateway.json").read_text())["database"].rpartition("/")[2]
    return cluster.primary.run(f"SELECT pg_database_size('{name}')")[0][0]


def measure(size, cluster, count, then=lambda *_: {}):
    with new_fleet(cluster and cluster.new_database()) as (folder, ram):
        start = time.monotonic()
        meters = enrol(folder, ram, [f"meter-{number}" for number in range(count)], size.signatures)
        figures = {"enrolling_seconds": round(time.monotonic() - start, 1)}
        figures |= pace_of_gateway(folder, meters, size.rounds if count <= 1000 else size.rounds // 4)
        figures["database_bytes"] = database_bytes(folder, cluster)
        say(f"{'PostgreSQL' if cluster else 'SQLite'}: {figures}")
        more = then(folder, ram, meters)
        for meter in meters:
            meter.line.close()
    return figures, more


def measure_folders(size):
    with (
        tempfile.TemporaryDirectory(dir=REPOSITORY / "build") as disk,
        tempfile.TemporaryDirectory(dir="/dev/shm") as ram,
    ):
        server, meters = baseline.prepare(Path(disk), Path(ram), size.few, size.signatures)
        with server:
            tail = Tail([server.output])
            figures = pace(server, meters, size.rounds, lambda: sum(b"certified" in line for line in tail.lines()))
    for meter in meters:
        meter.line.close()
    say(f"folders: {figures}")
    return figures


class Havoc(threading.Thread):
    """Strikes one gateway at a time while the others serve, each time once more readings have been signed."""

    def __init__(self, size, gateways, cluster, signed):
        super().__init__(daemon=True)
        self.size, self.gateways, self.cluster, self.signed = size, gateways, cluster, signed
        self.kills = self.pauses = self.failovers = 0
        self.error = None

    def await_load(self):
        before, deadline = self.signed(), time.monotonic() + 180
        while self.signed() < before + 20:
            assert time.monotonic() < deadline, "the fleet has stopped signing"
            time.sleep(0.05)
        time.sleep(random.random() / 2)

    def run(self):
        try:
            for number in range(1, self.size.kills + 1):
                self.await_load()
                victim = random.choice(self.gateways)
                assert victim.process.poll() is None, victim.log.read_text()
                if number % 5 == 0:
                    victim.process.send_signal(signal.SIGSTOP)
                    time.sleep(PAUSE_SECONDS)
                    victim.process.send_signal(signal.SIGCONT)
                    self.pauses += 1
                else:
                    victim.kill()
                    victim.start()
                    self.kills += 1
                if self.failovers < number * self.size.failovers // self.size.kills:
                    self.await_load()
                    self.cluster.fail_over()
                    self.failovers += 1
            self.await_load()
        except BaseException as error:
            self.error = error


def survive(size, cluster, folder, ram, meters):
    renewing = enrol(folder, ram, [f"renewing-{number}" for number in range(max(len(meters) // 200, 2))], 6)
    meters = [*meters, *renewing]
    random.shuffle(meters)
    for meter in meters:
        meter.before = len(meter.signed)
    with contextlib.ExitStack() as stack:
        gateways = [stack.enter_context(gateway(folder, f"gateway-{number}")) for number in range(3)]
        crowd = stack.enter_context(contextlib.closing(Crowd(meters, [each.port for each in gateways], 0.1, 1, 300)))
        deliveries = Deliveries(gateways)
        deliveries.tail.places[folder.with_name("pace.jsonl")] = 0
        havoc = Havoc(size, gateways, cluster, lambda: sum(len(meter.signed) for meter in meters))
        havoc.start()
        while havoc.is_alive():
            for meter in meters:
                meter.left = 6 if meter in renewing else 1
            crowd.run(seconds=1800)
            say(f"{havoc.kills} kills, {havoc.pauses} pauses and {havoc.failovers} failovers so far")
        if havoc.error:
            raise havoc.error
        # A meter that stops in the middle of a renewal is rightly listed as full. Each must get clear of it.
        unsettled = renewing
        while unsettled:
            for meter in unsettled:
                meter.left = 1
            crowd.run()
            unsettled = [meter for meter in unsettled if not 3 <= meter.line.current.info().remaining < 6]
        # A meter whose last acknowledgement was lost repeats it when it next wakes. What a killed gateway was
        # handing on comes again once its lease has run out.
        deadline = time.monotonic() + 90
        while (lost := deliveries.lacking(meters)) and time.monotonic() < deadline:
            crowd.meters = [meter for meter in meters if deliveries.lacking([meter])][:300]
            crowd.run(wake=True)
            crowd.listen(1)
            time.sleep(1)
    with Fleet(folder) as fleet:
        states = [device.state for device in fleet.devices()]
        sample = {*random.sample(meters, min(len(meters), 100)), *renewing}
        for meter in sample:
            assert fleet.dispute(meter.name, ram / meter.name)
            assert meter.judge(ram / meter.name) == meter.signed, meter.name
    assert states == ["signing"] * len(meters), set(states)
    for meter in renewing:
        meter.line.close()
    return {
        "devices": len(meters) - len(renewing),
        "kills": havoc.kills + havoc.pauses,
        "pauses_among_kills": havoc.pauses,
        "failovers": havoc.failovers,
        "forks": crowd.forks,
        "lost": lost,
        "readings_under_havoc": sum(len(meter.signed) - meter.before for meter in meters),
        "delivered_again": deliveries.repeats,
        "renewals": sum(len(meter.evidence) for meter in meters),
        "judged_devices": len(sample),
        "peak_memory_mib": max(each.peak_mib for each in gateways),
    }


async def class_a(broker, kind, late, readings):
    """Uplinks for each signature, from a meter that sleeps after each."""
    async with NetworkServer(broker, kind, late=late, window=1) as network:
        with new_fleet() as (folder, ram):
            [meter] = enrol(folder, ram, ["meter"], 1000, [dev_eui := "00000000000000a1"])
            with gateway(
                folder, "radio", "--mqtt", broker.url, "--network-server", kind, "--application", network.application
            ) as server:
                await sign_over_class_a(meter, network, dev_eui, 0)
                before = network.uplinks
                await sign_over_class_a(meter, network, dev_eui, readings)
                deliveries, deadline = Deliveries([server]), time.monotonic() + 60
                deliveries.tail.places[server.records] = 0
                while deliveries.lacking([meter]):
                    assert time.monotonic() < deadline
                    await asyncio.sleep(0.1)
            meter.line.close()
        assert network.longest_queue == 1 and not network.oversized
        return round((network.uplinks - before) / readings, 2)


def measure_class_a(size):
    async def each(broker):
        cases = [(kind, late) for late in (False, True) for kind in ("chirpstack", "tts")]
        return await asyncio.gather(*(class_a(broker, *case, size.radio_readings) for case in cases))

    with mosquitto() as broker:
        found = asyncio.run(each(broker))
    return {"class_a_uplinks_per_signature": max(found[:2]), "class_a_uplinks_when_answers_wait": max(found[2:])}


def run(size):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    report, runs = measure_class_a(size), {}
    say(report)
    with postgres(has_standby=True) as cluster:
        if size.few:
            runs["folders"] = measure_folders(size)
            for name, server in (("sqlite", None), ("postgresql", cluster)):
                runs[name] = measure(size, server, size.few)[0]
                ratio = runs[name]["signatures_per_second"] / runs["folders"]["signatures_per_second"]
                report[f"{name}_vs_folders"] = round(ratio, 1)
        runs["sqlite_whole_fleet"] = measure(size, None, size.devices)[0]
        whole, more = measure(size, cluster, size.devices, lambda *fleet: survive(size, cluster, *fleet))
    runs["postgresql_whole_fleet"] = whole
    peaks = [figures["peak_memory_mib"] for name, figures in [*runs.items(), ("", more)] if name != "folders"]
    return {**more, **report, "peak_memory_mib": max(peaks), "runs": runs}


FULL = {
    "devices": 10_000,
    "few": 1000,
    "rounds": 20,
    "signatures": 1000,
    "kills": 100,
    "failovers": 5,
    "radio_readings": 20,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    for name, value in FULL.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=value)
    size = parser.parse_args()
    report = run(size)
    size.output.write_text(json.dumps(report, indent=2) + "\n")
    print(size.output.read_text())
    return int(bool(report["forks"] or report["lost"]))


if __name__ == "__main__":
    sys.exit(main())
