"""The example firmware, run as a vendor would run it."""

import hashlib
import secrets
import struct

from rig import END, IMAGES, ROOT, Case, Node, attempt, qemu, run, wait_until

POWER_CUT = 3


def board(name, image):
    return qemu(name, IMAGES / name / f"{image}.elf", serial="stdio")


def reading(depth):
    return f"reading {depth}: {20 + depth / 10} C".encode()


def lose(_packet):
    return None


def keep(packet):
    return packet


class Pairing(Case):
    def connect(self, pusher, validator):
        link_key = secrets.token_bytes(32)
        self.pusher, self.validator = Node(self, pusher, link_key), Node(self, validator, link_key)
        self.pusher.peer, self.validator.peer = self.validator, self.pusher

    def pair(self):
        self.pusher.start()
        self.validator.put("fingerprint", bytes.fromhex(self.pusher.expect("fingerprint .*")))
        self.validator.start()
        self.pairing_id = self.validator.expect("pairing id .*")
        self.assertEqual(self.pusher.expect("pairing id .*"), self.pairing_id)

    def dispute(self, node):
        node.put("dispute", b"")
        self.assertEqual(node.join(), 0, node.log)

    def assert_each_reading_is_signed_once(self, last_depth):
        records = self.validator.folder / "evidence", self.pusher.folder / "receipt"
        judge = IMAGES / "judge", self.pairing_id, *records, self.pusher.folder / "document"
        for depth in range(2, last_depth + 1):
            self.pusher.put("document", reading(depth))
            self.assertEqual(run(*judge), f"upheld\nsigned at depth {depth}\n")
        self.pusher.put("document", b"never taken")
        self.assertEqual(run(*judge), "upheld\n")
        self.validator.put("evidence", records[0].read_bytes()[:-32] + bytes(32))
        self.assertIn("evidence invalid", attempt(*judge).stdout)


class Sensor(Pairing):
    def take_reading(self):
        self.depth += 1
        self.validator.put(f"reading-{self.depth}", reading(self.depth))

    def finish_round(self):
        self.pusher.expect(f"certified at depth {self.depth}")

    def reset_when_lost(self, sender):
        """Takes a reading, loses the sender's first packet about it, and resets the sensor."""
        sender.sent.clear()
        sender.tamper = lose
        self.take_reading()
        self.validator.expect(f"committed at depth {self.depth}")
        wait_until(lambda: sender.sent, lambda: "nothing was sent")
        self.validator.stop()
        sender.tamper = keep
        self.validator.start()
        self.validator.expect(f"ready at depth {self.depth - 1}")
        self.validator.expect(f"signed at depth {self.depth}")
        self.assertNotIn(f"committed at depth {self.depth}", self.validator.log)
        self.finish_round()

    def reset_with_the_acknowledgement_lost(self):
        def deafen(packet):
            if len(packet) > 500:  # Only a push is that long.
                self.validator.tamper = lose
            return packet

        self.pusher.tamper = deafen
        self.take_reading()
        self.validator.expect(f"signed at depth {self.depth}")
        self.validator.stop()
        self.assertNotIn(f"certified at depth {self.depth}", self.pusher.log)
        self.pusher.tamper = self.validator.tamper = keep
        self.validator.start()
        self.validator.expect(f"ready at depth {self.depth}")
        self.finish_round()

    def cut_power_in_write(self, count):
        """Returns whether a round had that many flash writes."""
        sensor = self.validator
        sensor.put("power-cut", struct.pack("<I", count))
        sensor.restart()
        self.take_reading()
        done = f"certified at depth {self.depth}"
        wait_until(lambda: sensor.process.poll() is not None or done in self.pusher.log, lambda: sensor.log)
        was_cut = sensor.process.poll() == POWER_CUT
        (sensor.folder / "power-cut").unlink()
        sensor.restart()
        self.finish_round()
        return was_cut

    def test_the_sensor_carries_on_after_resets_and_its_evidence_is_upheld(self):
        self.connect([IMAGES / "gateway", "serve"], board("mps2-an386", "sensor"))
        self.pair()
        self.depth = 1
        address = (self.validator.folder / "fingerprint").read_bytes()[:8]
        for noise in (b"short", address + bytes(40), address + b"\xdb", address + bytes(5000), bytes(50)):
            self.validator.deliver(END + noise + END)
        self.take_reading()
        self.finish_round()

        self.reset_when_lost(self.validator)
        self.reset_when_lost(self.pusher)
        self.reset_with_the_acknowledgement_lost()
        cuts = 0
        while self.cut_power_in_write(cuts + 1):
            cuts += 1
        self.assertGreater(cuts, 4)

        self.dispute(self.validator)
        self.pusher.stop()
        run("sh", "-c", '"$0" receipt >receipt', IMAGES / "gateway", cwd=self.pusher.folder)
        self.assert_each_reading_is_signed_once(self.depth)

        for node, storage, refusal in [
            (self.validator, "flash", "the seed is spent.*"),
            (self.pusher, "pusher", "pusher: .*"),
        ]:
            (node.folder / storage).unlink()
            node.start()
            node.expect(refusal)
            self.assertNotEqual(node.join(), 0, "a seed made a second pairing")

    def test_the_demonstration_ends_in_an_upheld_reading(self):
        log = run(ROOT / "c-examples/firmware/qemu/run-sensor.sh", IMAGES)
        self.assertTrue(log.endswith("upheld\nsigned at depth 2\n"), log)

    def test_a_sensor_without_its_seed_says_so(self):
        done = attempt(*qemu("mps2-an386", IMAGES / "mps2-an386/sensor.elf"), cwd=self.folder())
        self.assertEqual(done.returncode, 1)
        self.assertIn("no 32-byte file named seed", done.stdout)


class Meter(Pairing):
    def test_a_fabric_made_on_the_m33_signs_to_a_validator_on_the_microbit(self):
        self.connect(board("mps2-an505", "meter"), board("microbit", "recorder"))
        self.pusher.put("power-cut", struct.pack("<I", 200))
        self.pusher.start()
        self.assertEqual(self.pusher.join(), POWER_CUT)
        self.assertFalse([line for line in self.pusher.log if "fingerprint" in line])
        (self.pusher.folder / "power-cut").unlink()
        self.pair()

        for depth in range(2, 8):
            self.pusher.put(f"reading-{depth}", reading(depth))
            self.validator.expect(f"recorded {hashlib.sha256(reading(depth)).hexdigest()}")
            self.pusher.expect(f"signed at depth {depth}")
            if depth in (3, 5):
                (self.pusher if depth == 3 else self.validator).restart()
        self.dispute(self.pusher)
        self.dispute(self.validator)
        self.assert_each_reading_is_signed_once(7)
