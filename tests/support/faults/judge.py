"""Compare what a faulted scan left behind with a clean scan of the same antenna."""

from dataclasses import dataclass, field

import numpy as np

from hw_mocks.room import Room
from tests.support.faults.raw_sweeps import last_planned

MAX_SWEEP_RMS = 10 * Room.noise  # two honest sweeps differ by 1.4 times the noise
MAX_ANGLE_DEG = 0.05
MAX_PATTERN_CHANGE = 0.005  # of the peak's field
# While the tower turns, a planned sweep is only a preview, from a few neighbours. The result does not rest on it.
MAX_PREVIEW_CHANGE = 0.05  # of the strongest sweep's rms


@dataclass
class Record:
    stored: dict  # index: (angle_deg, s21)
    stored_result: dict | None
    heard: list  # the sweep messages, as they came
    results: list
    replies: list
    crashes: list
    log: str
    later: list = field(default_factory=list)  # the records of a schedule's other runs
    moving_sweeps: int = 0
    committed: dict = field(default_factory=dict)  # row number: (kind, digest), as seen before the faults
    kept: dict = field(default_factory=dict)  # the same at the end


@dataclass
class Verdict:
    lost_sweeps: int = 0
    wrong_sweeps: int = 0
    wrong_patterns: int = 0
    stated_failure: bool = False
    problems: list = field(default_factory=list)


def judge(scenario, record, clean):
    verdict = _judge_run(scenario, record, clean)
    _judge_raw_sweeps(record, verdict)
    for other in (_judge_run(scenario, each, clean) for each in record.later):
        verdict.lost_sweeps += other.lost_sweeps
        verdict.wrong_sweeps += other.wrong_sweeps
        verdict.wrong_patterns += other.wrong_patterns
        verdict.problems += [f"in a later run, {problem}" for problem in other.problems]
    return verdict


def _judge_raw_sweeps(record, verdict):
    """A run that starts over withdraws sweeps, but they stay in the file."""
    results = [each.stored_result or {} for each in (record, *record.later)]
    may_withdraw = any(each.get("state") == "failed" or _restarts(each) for each in results)
    # So does one that is interrupted, with those that came after its last planned sweep.
    vouched = last_planned(record.committed)
    lost, altered = [], []
    for number, (kind, digest) in record.committed.items():
        kept_kind, kept_digest = record.kept.get(number, (None, digest))
        if kept_digest != digest:
            altered.append(number)
        elif kept_kind != kind and not (kept_kind == "withdrawn" and (may_withdraw or number > vouched)):
            lost.append(number)
    verdict.lost_sweeps += len(lost)
    verdict.wrong_sweeps += len(altered)
    verdict.problems += [f"{what} raw sweeps {rows}" for what, rows in (("lost", lost), ("altered", altered)) if rows]


def _restarts(result):
    return result.get("measurement", {}).get("restarts", 0)


def _judge_run(scenario, record, clean):
    verdict = Verdict(problems=list(record.crashes))
    result = record.results[-1] if record.results else {}
    expected = scenario.expected_error
    verdict.stated_failure = bool(expected) and result.get("state") == "failed" and expected in result["error"]
    if not verdict.stated_failure and (expected or result.get("state") != "done"):
        verdict.problems.append(f"the run ended as {result.get('state')}: {result.get('error')}")
    if any(each != record.stored_result for each in record.results):
        verdict.problems.append("a published result is not the stored one")
    if sum(reply["ok"] and not reply.get("duplicate") for reply in record.replies) != 1:
        verdict.problems.append(f"the order was not taken exactly once: {record.replies}")

    # The last message for an index counts, as the daemon streams a run again after a slip.
    heard = {m["index"]: (m["angle_deg"], _s21(m["bands"][0])) for m in record.heard}
    owed = set(record.stored if verdict.stated_failure else range(scenario.count))
    lost = sorted(owed - (record.stored.keys() & heard.keys()))
    limit = MAX_SWEEP_RMS
    if scenario.turns:
        limit = MAX_PREVIEW_CHANGE * max((_rms(s21) for _, s21 in clean.stored.values()), default=0)
        if result.get("state") == "done" and not record.moving_sweeps:
            verdict.problems.append("no sweep was taken while turning")
    wrong = [
        i
        for i in sorted(owed)
        if any(i in got and not _same(got[i], clean.stored[i], limit) for got in (record.stored, heard))
        or (i in heard and i in record.stored and not _same(heard[i], record.stored[i], MAX_SWEEP_RMS))
    ]
    verdict.lost_sweeps, verdict.wrong_sweeps = len(lost), len(wrong)
    verdict.problems += [f"{what} sweeps {which}" for what, which in (("lost", lost), ("wrong", wrong)) if which]

    if result.get("state") == "done" and not (
        _same_patterns(result["patterns"], clean.stored_result["patterns"])
        and _same_spheres(result.get("spheres", []), clean.stored_result.get("spheres", []))
    ):
        verdict.wrong_patterns = 1
        verdict.problems.append("the pattern is not the clean run's")
    return verdict


def _s21(band):
    return np.array(band["re"]) + 1j * np.array(band["im"])


def _close(these, those, limit):
    return np.shape(these) == np.shape(those) and bool(np.all(np.abs(np.subtract(these, those)) <= limit))


def _rms(s21):
    return np.sqrt(np.mean(np.abs(s21) ** 2))


def _same(sweep, clean, limit):
    if not _close(sweep[0], clean[0], MAX_ANGLE_DEG) or sweep[1].shape != clean[1].shape:
        return False
    return _rms(sweep[1] - clean[1]) <= limit


def _same_spheres(spheres, clean):
    def fields(sphere):
        parts = [np.array(sphere[f"{key}_re"]) + 1j * np.array(sphere[f"{key}_im"]) for key in ("e_theta", "e_phi")]
        return np.array(parts)

    return len(spheres) == len(clean) and all(
        _close(got, want, MAX_PATTERN_CHANGE * np.abs(want).max())
        for got, want in zip(map(fields, spheres), map(fields, clean), strict=True)
    )


def _same_patterns(patterns, clean):
    return len(patterns) == len(clean) and all(
        _close(got["angles_deg"], want["angles_deg"], MAX_ANGLE_DEG)
        and _close(*(10 ** (np.array(each["level_db"]) / 20) for each in (got, want)), MAX_PATTERN_CHANGE)
        for got, want in zip(patterns, clean, strict=True)
    )
