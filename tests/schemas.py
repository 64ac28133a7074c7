"""The JSON Schemas in docs/schemas. `make schemas` writes them from the record types."""

import json
from pathlib import Path

import msgspec

from tickcast.service.rejects import RejectRecord
from tickcast.stream.records import Alert, Current, SpellRecord

FOLDER = Path(__file__).parent.parent / "docs/schemas"
RECORDS = {"spell": SpellRecord, "alert": Alert, "current": Current, "reject": RejectRecord}


def schema_of(name):
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | msgspec.json.schema(
        RECORDS[name]
    )


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in RECORDS:
        (FOLDER / f"{name}.json").write_text(json.dumps(schema_of(name), indent=2) + "\n")
