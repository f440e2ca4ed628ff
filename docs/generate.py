"""Writes the references, the validation page and the README's figure from the code."""

import inspect
import re
from collections import defaultdict

import clusterprice
from clusterprice.audit.papers import verdicts
from clusterprice.report.page.drawing import style
from clusterprice.report.page.study_charts import cell_charts
from clusterprice.scenario.problems import bounds_of, choices_of, has_names, show, tables_in
from clusterprice.scenario.schema import CELLS
from clusterprice.studies.variables import DIMENSIONS, VARIABLES
from docs.sections import DOCS, markdown, write_section

# A product in Python has a cell for hedging only so that it can be told why it cannot be hedged.
_VALID_CELLS = {key: cell for key, cell in CELLS.items() if key != ("hedging", "python")}


def scenario_keys():
    """Each table once, with the studies that take it."""
    users = defaultdict(list)
    for (study, contract), cell in _VALID_CELLS.items():
        for table in _tables_within(cell):
            users[table].append((contract, study))
    # Of the top-level keys, only `stepping` differs between studies, and it is widest for profit-sharing.
    top = CELLS["fair-value", "profit-sharing"].model_fields
    parts = ["### Top-level keys", _keys({key: field for key, field in top.items() if not tables_in(field)})]
    for (path, model), takers in sorted(users.items(), key=lambda item: item[0][0]):
        fields = model.model_fields
        tag = "".join(f' with `{key} = "{choices_of(fields[key])[0]}"`' for key in ("model", "type") if key in fields)
        parts += [f"### `[{path}]`{tag}", f"{' '.join(inspect.getdoc(model).split())} For {_in_words(takers)}."]
        parts.append(_keys(fields))
    return "\n\n".join(parts)


def _tables_within(model, path=""):
    for key, field in model.model_fields.items():
        # The law for each sex is a mortality table like any other.
        name = f"{path}{key}.NAME" if has_names(field) else path + key
        for table in tables_in(field) if key not in ("male", "female") else ():
            yield name, table
            yield from _tables_within(table, f"{name}.")


def _in_words(takers):
    """The types of contract that take a table, each with its studies unless all of them do."""
    if len(takers) == len(_VALID_CELLS):
        return "every study"
    words = []
    for contract in dict.fromkeys(contract for contract, _ in takers):
        studies = [f"`{study}`" for kind, study in takers if kind == contract]
        takes_all = len(studies) == sum(kind == contract for _, kind in _VALID_CELLS)
        words.append(contract if takes_all else f"{contract} (in {' and '.join(studies)})")
    *others, last = words
    return f"{', '.join(others)} and {last} contracts" if others else f"{last} contracts"


def _keys(fields):
    rows = [_row(key, field) for key, field in fields.items() if key not in ("model", "type", "study")]
    return markdown(["Key", "Default", "Allowed", "Meaning"], rows)


def _row(key, field):
    default = "required" if field.is_required() else field.get_default(call_default_factory=True)
    default = default if field.is_required() else "" if default is None or tables_in(field) else f"`{show(default)}`"
    words = ", ".join(f"`{word}`" for word in choices_of(field))
    allowed = "a table" if tables_in(field) else ", or ".join(filter(None, [words, bounds_of(field)]))
    return [f"`{key}`", default, allowed, field.description or ""]


def result_variables():
    rows = [
        [f"`{v.name}`", ", ".join(v.dims), v.units, "yes" if v.is_headline else "", v.long_name]
        for v in VARIABLES.values()
    ]
    dimensions = [[f"`{name}`", meaning] for name, (meaning, _) in DIMENSIONS.items()]
    variables = markdown(["Variable", "By", "Units", "Headline", "Meaning"], rows)
    return f"{variables}\n\n{markdown(['Dimension', 'Meaning'], dimensions)}"


def public_names():
    parts = []
    for name in sorted(clusterprice.__all__, key=lambda name: (name[0].isupper(), name)):
        member = getattr(clusterprice, name)
        lines = [_call(name, member) if inspect.isfunction(member) or name == "Scenario" else name]
        lines += [_indented(inspect.getdoc(member))]
        if inspect.isclass(member):
            all_fields = getattr(member, "__dataclass_fields__", None) or getattr(member, "_fields", ())
            fields = [field for field in all_fields if not field.startswith("_")]
            if fields:
                lines += ["", _indented(f"Attributes: {', '.join(fields)}")]
            for key in (key for key in vars(member) if not key.startswith("_") and key not in fields):
                part = getattr(member, key)
                lines += ["", _indented(_call(f".{key}", part) if callable(part) else f".{key}")]
                lines += [_indented(_indented(inspect.getdoc(part)))] if part.__doc__ else []
        parts.append("```text\n" + "\n".join(lines) + "\n```")
    return "\n\n".join(parts)


def _call(name, function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _indented(text):
    return re.sub(r"(?m)^(?=.)", "    ", text)


REFERENCES = {"scenarios.md": scenario_keys, "results.md": result_variables, "python.md": public_names}

if __name__ == "__main__":
    for page, reference in REFERENCES.items():
        write_section(page, "reference", reference())
    write_section("validation.md", "verdicts", verdicts(clusterprice.reproduce(progress=False), markdown=True))
    with style():
        first = next(cell_charts(clusterprice.run(DOCS.parent / "scenarios" / "desmedt.toml", progress=False)))
        (DOCS / "figures" / "desmedt.svg").write_text(first.svg(0))
