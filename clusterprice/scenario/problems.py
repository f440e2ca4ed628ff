"""pydantic's errors, put as the key, the cause and what is allowed."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from clusterprice.errors import InputError, suggest
from clusterprice.parameters import ONE, SEVERAL

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_OUT_OF_BOUNDS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_KINDS = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
}


def describe(root: type[BaseModel], error: ValidationError, is_the_top: bool = True) -> list[str]:
    """`is_the_top` says whether `root` is a whole scenario, as opposed to one of its tables."""
    problems: list[str] = []
    for details in error.errors():
        # A file's problems, and those between tables, name their own place.
        cause = details.get("ctx", {}).get("error")
        problems += cause.problems if isinstance(cause, InputError) else [_describe(root, details, is_the_top)]
    return problems


def show(value: object, longest: int = 60) -> str:
    """A value as a scenario file would have it."""
    if isinstance(value, dict):
        return "a table"
    text = str(value) if isinstance(value, float) else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def parts_of(annotation: Any) -> Iterator[Any]:
    """An annotation and everything within it, short of other tables' fields."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = [annotation.annotation, *annotation.metadata]
    elif get_origin(annotation) is Annotated:
        inner = [annotation.__origin__, *annotation.__metadata__]
    else:
        inner = [] if get_origin(annotation) is Literal else list(get_args(annotation))
    for part in inner:
        yield from parts_of(part)


def tables_in(field: FieldInfo) -> list[type[BaseModel]]:
    return [part for part in parts_of(field) if isinstance(part, type) and issubclass(part, BaseModel)]


def has_names(field: FieldInfo) -> bool:
    """Whether the user names its entries, as in `[funds.NAME]`."""
    return any(get_origin(part) is dict for part in parts_of(field))


def choices_of(field: FieldInfo) -> list[str]:
    return [word for part in parts_of(field) if get_origin(part) is Literal for word in get_args(part)]


def bounds_of(field: FieldInfo) -> str:
    """Its limits in words, as "at least 0 and below 1"."""
    phrases = []
    for name, word in _BOUNDS.items():
        for part in parts_of(field):
            limit = getattr(part, name, None)
            if isinstance(limit, int):
                phrases.append(f"{word} {limit:,}")
            elif isinstance(limit, float):
                phrases.append(f"{word} {limit:g}")
    # A key that takes a number or a list has its limits twice.
    return " and ".join(dict.fromkeys(phrases))


def _describe(root: type[BaseModel], error: ErrorDetails, is_the_top: bool) -> str:
    key, table, field = _locate(root, error["loc"])
    kind = error["type"]
    value = error["input"]
    if field is None:
        unknown = str(error["loc"][-1])
        advice = _where_it_belongs(unknown, table, root) if is_the_top else suggest(unknown, table.model_fields)
        if is_the_top and table is root and isinstance(value, dict) and advice.startswith(("allowed", "did you")):
            advice += "" if advice.endswith("?") else "."
            advice += f" If the table is for another study, take it out, or --set {key}=false"
        return f"{key}: unknown key; {advice}"
    if kind == "string_pattern_mismatch":
        return f"{key}: has a dot in its name, which would split the keys that it is part of; rename it"
    if kind == "value_error":
        return f"{key}: {error['ctx']['error']}"
    if kind == "missing":
        return f"{key}: is missing; {_what_is_wanted(key, field)}"
    if kind in ("union_tag_not_found", "union_tag_invalid"):
        name = value.get("model") if isinstance(value, dict) else None
        models = [word for member in tables_in(field) for word in choices_of(member.model_fields["model"])]
        advice = suggest(name, models).replace("allowed:", "this study and contract take")
        return f"{key}.model: {'is missing' if name is None else f'is {show(name)}'}; {advice}"
    if kind == "literal_error":
        return f"{key}: is {show(value)}; {suggest(value, map(str, choices_of(field)))}"
    if kind in _OUT_OF_BOUNDS:
        upper_limit = error["ctx"].get("le", error["ctx"].get("lt", 0))
        least_in_per_cent = upper_limit if upper_limit <= 0.1 else 1
        may_be_per_cent = 0 < upper_limit <= 2 and least_in_per_cent < value < 100 * upper_limit
        hint = f" (write {value:g}% as {value / 100:g})" if may_be_per_cent else ""
        return f"{key}: is {show(value)}; it must be {bounds_of(field)}{hint}"
    if kind in _KINDS:
        return f"{key}: is {show(value)}; it must be {_KINDS[kind]}"
    return f"{key}: is {show(value)}; {error['msg'].lower().removesuffix(' after validation, not 0')}"


def _locate(root: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, type[BaseModel], FieldInfo | None]:
    """The dotted key of an error, the table that it is in, and its field there if it has one."""
    key = ""
    table = root
    members = [root]
    field = None
    expects_a_name = False
    for step in location:
        if step in (ONE, SEVERAL, "[key]"):
            continue
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif expects_a_name:
            key += f".{step}"
            expects_a_name = False
        elif len(members) > 1:
            # pydantic puts the chosen model's name in the path, where the file has none.
            members = [member for member in members if step in choices_of(member.model_fields["model"])]
        else:
            key = f"{key}.{step}".lstrip(".")
            table = members[0]
            field = table.model_fields.get(step)
            members = tables_in(field) if field else []
            expects_a_name = field is not None and has_names(field)
    return key, table, field


def _where_it_belongs(name: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    if name in root.model_fields and not tables_in(root.model_fields[name]):
        return "it belongs at the top of the file, above the first table"
    if name in root.model_fields:
        return f"it is a table of its own, [{name}]"
    homes = {
        f"{home}.NAME" if has_names(field) else home: tables_in(field) for home, field in root.model_fields.items()
    }
    for models in homes.values():
        if table not in models:
            continue
        owners = [_model_name(model) for model in models if name in model.model_fields]
        if owners:
            return f"it belongs to the model {' or '.join(owners)}, and this table's is {_model_name(table)}"
    for home, models in homes.items():
        if any(name in model.model_fields for model in models):
            return f"it belongs in [{home}]"
    allowed = list(table.model_fields)
    if table is root:
        allowed += ["include", "sweep", "variants"]
    return suggest(name, allowed)


def _model_name(table: type[BaseModel]) -> str:
    return show(choices_of(table.model_fields["model"])[0])


def _what_is_wanted(key: str, field: FieldInfo) -> str:
    if tables_in(field):
        return f"this study needs a [{key}] table"
    choices = choices_of(field)
    if choices:
        return f"allowed: {', '.join(choices)}"
    meaning = field.description or "a value"
    bounds = bounds_of(field)
    return f"give {meaning[0].lower()}{meaning[1:]}" + (f" ({bounds})" if bounds else "")
