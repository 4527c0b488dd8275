"""The reference problems, with their answers."""

from dataclasses import dataclass
from pathlib import Path

import yaml

import reliability as rel


@dataclass(frozen=True)
class Reference:
    problem: rel.Problem
    pf: float
    pf_cov: float
    beta: float
    smooth: bool
    printed: dict


def _names(key):
    first, _, last = key.partition("..")
    return [f"x{i}" for i in range(int(first[1:]), int(last[1:]) + 1)] if last else key.split()


def _load():
    entries = yaml.safe_load(Path(__file__).with_name("problems.yaml").read_text(encoding="utf-8"))
    for name, entry in entries.items():
        variables = {n: v for key, v in entry["variables"].items() for n in _names(key)}
        problem = rel.Problem(
            variables, entry["g"], correlation=entry.get("correlation"), name=name
        )
        yield name, Reference(problem, **entry["answer"], printed=entry.get("printed", {}))


REFERENCES = dict(_load())
