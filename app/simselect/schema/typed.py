"""Limits as they are typed: `wait <= 30 +- 0.5`, `P(overtime <= 60 and late <= 2) >= 0.9 +- 0.02`."""

import re
from typing import Any

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOLERANCE = re.compile(rf"(.*?)(?:\s*(?:\+/?-|±)\s*({NUMBER}\s?%?))?")
_CHANCE = re.compile(rf"P\s*\((.+)\)\s*(?:>=|≥)\s*({NUMBER})\s*(%?)", re.IGNORECASE)
_CONDITION = re.compile(rf"\s*(.+?)\s*(<=|≤|>=|≥)\s*({NUMBER})\s*")
_BRACKETS = re.compile(r"\(.*\)")  # within which a formula may compare
_LONGEST = 2_000
_FORMS = "must look like 'wait <= 30' or 'P(overtime <= 60) >= 0.9', with <= or >=, and perhaps a tolerance as '+- 0.5'"


def parse_constraint(text: str) -> dict[str, Any]:
    """Raises `ValueError`, with the right forms."""
    if len(text) > _LONGEST or re.search(r"\s{20}", text):  # either would keep the patterns busy for long
        raise ValueError(f"is too long, or too widely spaced; it {_FORMS}")
    parts = _TOLERANCE.fullmatch(text.strip())
    body, tolerance = (parts[1], parts[2] and margin(parts[2])) if parts else ("", None)
    if chance := _CHANCE.fullmatch(body):
        conditions = [_condition(part, text) for part in re.split(r"(?<=[\d.])\s+and\s+", chance[1])]
        probability = float(chance[2]) / (100 if chance[3] else 1)
        return {"kind": "chance", "conditions": conditions, "probability": probability, "tolerance": tolerance}
    return {"kind": "mean", **_condition(body, text), "tolerance": tolerance}


def margin(text: str) -> float | str:
    """A percentage stays text. Raises `ValueError`."""
    return text.strip() if text.strip().endswith("%") else float(text)


def _condition(part: str, text: str) -> dict[str, Any]:
    match = _CONDITION.fullmatch(part)
    if match is None or re.match(r"\s*[Pp]\s*\(.*[<>≤≥]", match[1]) or re.search("[<>≤≥]", _BRACKETS.sub("", match[1])):
        raise ValueError(f"{text[:200]!r} {_FORMS}")
    return {"metric": match[1], "at_most" if match[2] in ("<=", "≤") else "at_least": float(match[3])}
