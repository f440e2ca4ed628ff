"""A user's own file of rules for the standard formula."""

import functools
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from clusterprice.arrays import Record
from clusterprice.errors import InputError
from clusterprice.readers.inputs import Reading
from clusterprice.readers.toml import read_toml
from clusterprice.regulation.rules import Rules
from clusterprice.scenario.problems import describe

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
    note = f'{path.name} gives the rules of the standard formula, and calls them "{rules.title}"'
    return Reading({"rules": np.array(rules.model_dump_json())}, [note], warnings)


def rules_in(record: Record) -> Rules:
    """Those that `read_rules` gave."""
    return _parsed(str(record["rules"]))


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Rules:
    return Rules.model_validate_json(text)
