"""`clusterprice schema`."""

import json

import clusterprice


def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    print(json.dumps(clusterprice.schema(), indent=1))
