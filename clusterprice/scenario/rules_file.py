"""A user's own file of rules for the standard formula."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from clusterprice.arrays import Record
from clusterprice.cells.document import Document, differences, leaves, without
from clusterprice.errors import InputError
from clusterprice.readers.inputs import Reading
from clusterprice.readers.toml import read_toml
from clusterprice.regulation.rules import SHIPPED, Rules, shipped_rules
from clusterprice.scenario.problems import describe, show

_WAY_OUT = "`clusterprice rules 2016` prints a whole file of rules to start from"


def read_rules(path: Path) -> Reading:
    try:
        rules = Rules.model_validate(read_toml(path))
    except ValidationError as error:
        problems = [f"{path}: {problem}" for problem in describe(Rules, error, is_the_top=False)]
        raise InputError(*problems, f"{path}: {_WAY_OUT}") from None
    except InputError as error:
        raise InputError(*error.problems, f"{path}: {_WAY_OUT}") from None
    warnings = [f"{path.name} says of itself: {rules.caveat}"] if rules.caveat else []
    warnings += _factors_for_changes(rules, path)
    return Reading({"rules": np.array(rules.model_dump_json())}, [_what_was_changed(rules, path)], warnings)


def _what_was_changed(rules: Rules, path: Path) -> str:
    """A note of each figure in which they differ from the nearest of the rules that come with the package."""
    changes = {name: differences(_figures(shipped_rules(name)), _figures(rules)) for name in SHIPPED}
    nearest = min(SHIPPED, key=lambda name: len(changes[name]))
    listed = []
    for key, (old, new) in changes[nearest].items():
        listed.append(f"{key} is {_in_words(new)} in place of {_in_words(old)}")
    exceptions = f", except that {'; '.join(listed)}" if listed else ""
    return f"{path.name} has the figures of the rules of {nearest}{exceptions}"


def _in_words(figure: object) -> str:
    return "nothing" if figure is None else show(figure)


def _figures(rules: Rules) -> Document:
    """By dotted key. A row of a table is known by its maturity or its risk."""
    dumped = rules.model_dump(exclude={"title", "caveat", "life"})
    for table in ("relative", "absolute", "floor"):
        rows = dumped["interest"][table]
        dumped["interest"][table] = {f"{row['years']:g} years": without(row, ["years"]) for row in rows}
    figures = {key: value for key, value in leaves(dumped) if not key.endswith(".article") and value != {}}
    for risk, row in zip(rules.life.names, rules.life.matrix, strict=True):
        for other, correlation in zip(rules.life.names, row, strict=True):
            if risk < other:
                figures[f"the correlation of {risk} and {other}"] = correlation
    return figures


def _factors_for_changes(rules: Rules, path: Path) -> Iterator[str]:
    changes = {
        "mortality.rise": (rules.mortality.rise, 1.0),
        "expenses.rise": (rules.expenses.rise, 1.0),
        "lapse.rise": (rules.lapse.rise, 1.0),
        "longevity.fall": (rules.longevity.fall, 0.5),
    }
    for key, (change, largest_usual) in changes.items():
        if change > largest_usual:
            yield (
                f"{path.name}: {key} is {change:g}, which is a change of {change:.0%}; "
                f"if a factor of {change:g} is meant, write {abs(change - 1):.6g}"
            )


def rules_in(record: Record) -> Rules:
    """Those that `read_rules` gave."""
    return _parsed(str(record["rules"]))


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Rules:
    return Rules.model_validate_json(text)
