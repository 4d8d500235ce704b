"""`wstack judge`: the ruling as JSON, or as a report for someone who is no cryptographer."""

import argparse
import itertools
import textwrap

from .. import Digest, Flaw, Judgement, PairingId, Protocol, Ruling, Status, judge_line
from .inputs import read_documents, read_id
from .output import CommandError, hex_or_none, show, word

Documents = list[tuple[str, Digest]]

_HEADLINES = {
    Ruling.UPHELD: "UPHELD. The validator's record is genuine, and the entries in it stand.",
    Ruling.EVIDENCE_TOO_SHALLOW: "EVIDENCE TOO SHALLOW. The validator has not shown all that it acknowledged.",
    Ruling.UNCONFIRMED: "UNCONFIRMED. The record is well formed, but by itself it proves nothing.",
    Ruling.EVIDENCE_INVALID: "EVIDENCE INVALID. The file given as evidence proves nothing.",
}
_NEXT_STEPS = {
    Ruling.EVIDENCE_TOO_SHALLOW: "Ask the validator for fresh evidence. If it has none deeper, it loses the dispute.",
    Ruling.UNCONFIRMED: "Ask the pusher for a fresh receipt and give it with --receipt."
    " If it was asked and gives none that is valid, say so with --pusher-refused.",
    Ruling.EVIDENCE_INVALID: "Check the pairing id and the file, then ask the validator for fresh evidence."
    " If it has none that is valid, it loses the dispute.",
}
_MEANINGS = {
    Status.APPROVED: "proposed by the pusher and approved by the validator",
    Status.REJECTED: "proposed by the pusher and rejected by the validator",
    Status.VOID: "proposed by the pusher; the answer is void, so the validator is not bound",
    Status.PENDING: "proposed by the pusher; the validator's answer is not in the record",
}
_SIGNED = {
    Protocol.BWS: "signed by the pusher, and its delivery acknowledged by the validator",
    Protocol.RWS: "signed by the validator and certified by the pusher",
}
_PREMISES = (
    "Both parties confirmed the pairing id to each other by another route. An id from one party alone, or read from"
    " the evidence, proves nothing.",
    "The evidence came from the validator and the receipt from the pusher, both fresh for this dispute, and neither"
    " party signs again before the ruling.",
    "The ruling holds between these two parties only. It is not transferable: the same files, from anyone else or at"
    " another time, prove nothing.",
)
_LIKELY = {
    Flaw.IS_RECEIPT: ["The files look swapped: give the validator's file as --evidence and the pusher's as --receipt."],
    Flaw.IS_EXPORT: ["`wstack assemble` does that."],
    Flaw.IS_SEGMENT: ["`wstack assemble` does that."],
    Flaw.OTHER_PAIRING: [
        "--pairing takes the pairing id, not the fingerprint. After a renewal, start with the first pairing's files."
    ],
}
_WRAPPER = textwrap.TextWrapper(100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)


def _reasons(judgement: Judgement) -> list[str]:
    if judgement.evidence_flaw is not None:
        return [f"The evidence is not valid: {judgement.evidence_flaw}.", *_LIKELY.get(judgement.evidence_flaw, [])]
    reasons = [f"The evidence belongs to this pairing, and its {judgement.depth} entries are intact."]
    if judgement.receipt_flaw is None:
        reach = "covers" if judgement.ruling is Ruling.UPHELD else "falls short of"
        return [*reasons, f"The pusher's receipt is for {judgement.receipt_depth} entries; the evidence {reach} that."]
    if judgement.ruling is Ruling.UPHELD:
        return [*reasons, "You stated that the pusher was asked and gave no valid receipt. Silence does not repudiate."]
    return [*reasons, "There is no valid receipt from the pusher to check it against."]


def _warnings(judgement: Judgement, refused: bool) -> list[str]:
    warnings = []
    if judgement.receipt_flaw not in (None, Flaw.MISSING):
        warnings.append(f"The receipt does not count: {judgement.receipt_flaw}.")
    if judgement.stale_receipt:
        warnings.append("The receipt is not the pusher's newest, so it confirms only the older entries.")
    if refused and judgement.receipt_flaw is None and judgement.evidence_flaw is None:
        warnings.append("--pusher-refused had no effect, because the receipt is valid.")
    if judgement.params is not None and judgement.params.set.insecure_for_tests:
        warnings.append("The parameters are for tests only: evidence like this can be forged.")
    return warnings


def _fields(judgements: list[Judgement], documents: Documents, refused: bool) -> dict[str, object]:
    """The ruling on one pairing, or on a line as a whole."""
    last, is_line = judgements[-1], len(judgements) > 1
    findings: dict[Digest, list[dict[str, object]]] = {digest: [] for _, digest in documents}
    for judgement in judgements if last.ruling is Ruling.UPHELD else ():
        for finding in judgement.findings:
            place = {"pairing": judgement.pairing_id.hex()} if is_line else {}
            findings[finding.digest].append({"depth": finding.depth, "status": word(finding.status), **place})
    return {
        "ruling": word(last.ruling),
        "successor": hex_or_none(last.successor),
        "documents": [{"path": path, "findings": findings[digest]} for path, digest in documents],
        "reasons": [reason for judgement in judgements for reason in _reasons(judgement)],
        "warnings": [warning for judgement in judgements for warning in _warnings(judgement, refused)],
    }


def _section(title: str, points: list[str]) -> list[str]:
    lines = [line for point in points for line in _WRAPPER.wrap(point)]
    return ["", title, *lines] if points else []


def _report(judgement: Judgement, documents: Documents, refused: bool) -> list[str]:
    lines = [f"Pairing {judgement.pairing_id}", f"Ruling: {_HEADLINES[judgement.ruling]}"]
    lines += _section("Why", _reasons(judgement)) + _section("Warnings", _warnings(judgement, refused))
    if judgement.ruling is not Ruling.UPHELD or judgement.params is None:
        return [*lines, *_section("What to do next", [_NEXT_STEPS[judgement.ruling]]), ""]
    lines += ["", "Documents"] if documents else []
    for path, digest in documents:
        found = [
            f"    entry {finding.depth}: {_MEANINGS.get(finding.status) or _SIGNED[judgement.params.protocol]}"
            for finding in judgement.findings
            if finding.digest == digest
        ]
        lines += [f"  {path}", *(found or ["    not in this record (a copy that differs by one byte does not match)"])]
    if judgement.successor is not None:
        lines += ["", "The parties renewed this pairing. The next one is as trusted, and its id is"]
        lines += [f"  {judgement.successor}", "Later documents are in its record: repeat --evidence and --receipt."]
    return [*lines, ""]


def judge(options: argparse.Namespace) -> int:
    pairing_id = read_id(PairingId, options.pairing)
    if len(options.receipt) > len(options.evidence):
        raise CommandError("give at most one --receipt for each --evidence, in the same order")
    documents, refused = read_documents(options.documents), options.pusher_refused
    judgements = judge_line(
        pairing_id,
        itertools.zip_longest(options.evidence, options.receipt),
        digests=[digest for _, digest in documents],
        pusher_refused=refused,
        insecure_for_tests=options.insecure_for_tests,
    )
    fields = _fields(judgements, documents, refused)
    if len(options.evidence) > 1:
        fields["pairings"] = [
            {"pairing": each.pairing_id.hex(), **_fields([each], documents, refused)} for each in judgements
        ]
    lines = [line for judgement in judgements for line in _report(judgement, documents, refused)]
    if unjudged := options.evidence[len(judgements) :]:
        lines += [f"Not judged, because the line breaks here: {', '.join(unjudged)}", ""]
    rests_on = _section("The ruling rests on these, which no program can check:", list(_PREMISES))
    show(options.json, fields, *lines, *rests_on[1:])
    return int(judgements[-1].ruling is not Ruling.UPHELD)
