import json

import jsonschema
import pytest
from referencing import Registry
from referencing.jsonschema import DRAFT202012

import headrace as hr


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "case.sof.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return hr.read_sof(path, **options)

    return read


@pytest.fixture
def validate(public_data):
    def validate(document, name):
        schema = json.loads((public_data / "sof" / f"{name}.schema.json").read_text())
        # MathOptFormat's schema is not at hand, and a test must not fetch it.
        subproblem = {"required": ["version", "variables", "objective", "constraints"]}
        registry = Registry().with_resource(
            "https://jump.dev/MathOptFormat/schemas/mof.1.schema.json",
            DRAFT202012.create_resource(subproblem),
        )
        jsonschema.Draft202012Validator(schema, registry=registry).validate(document)

    return validate
