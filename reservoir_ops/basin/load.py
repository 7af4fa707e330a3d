"""Reading a basin file."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from reservoir_ops.basin.checks.river import problems
from reservoir_ops.basin.document import Document
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.fields import Units
from reservoir_ops.basin.schema.mistakes import KeyProblem, Location
from reservoir_ops.basin.tables import read_tables
from reservoir_ops.errors import InputError

_WANTED = {
    "dict_type": "keys and values",
    "model_type": "keys and values",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "one piece of text",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "too_short": "more entries",
}


@dataclass(frozen=True)
class BasinFile:
    basin: Basin
    path: Path
    text: str
    """With the rows of any table that has a file of its own, so that a stored result needs no other."""
    document: Document


def load_basin(path: Path) -> BasinFile:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a basin file; `init` starts one.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    document = Document.parse(text, str(path))
    if read_tables(document, path.parent):
        text = yaml.safe_dump(document.content, sort_keys=False, allow_unicode=True)
    return BasinFile(_validate(document), path, text, document)


def parse_basin(text: str, name: str = "basin.yaml") -> Basin:
    return _validate(Document.parse(text, name))


def json_schema() -> dict[str, Any]:
    from pydantic.json_schema import GenerateJsonSchema

    class WithoutInternalDefaults(GenerateJsonSchema):
        def default_schema(self, schema: Any) -> Any:
            plain = isinstance(schema.get("default"), str | int | float)
            return super().default_schema(schema) if plain else self.generate_inner(schema["schema"])

    return Basin.model_json_schema(schema_generator=WithoutInternalDefaults)


def _validate(document: Document) -> Basin:
    content = document.content
    if not isinstance(content, dict):
        raise document.error((), "this is not a basin file. It needs keys such as name, units and reservoirs.")
    if "units" not in content:
        raise document.error((), "units is missing. Add, for example, units: {volume: hm3, flow: m3/s, level: m}.")
    section: Location = ("units",)
    try:
        units = Units.model_validate(content["units"])
        section = ()
        basin = Basin.model_validate(content, context=units)
    except ValidationError as error:
        raise _at_its_line(document, _explain(error.errors()[0], section)) from None
    for problem in problems(basin):
        raise _at_its_line(document, problem)
    for place, guess in enumerate(basin.draft.guesses):
        if not _has(content, guess.split(".")):
            raise document.error(("draft", "guesses", place), f"this file has no key {guess}. Correct or delete it.")
    return basin


def _has(content: object, keys: list[str]) -> bool:
    return not keys or (isinstance(content, dict) and keys[0] in content and _has(content[keys[0]], keys[1:]))


def _at_its_line(document: Document, problem: KeyProblem) -> InputError:
    """A contradiction names the other rule's line too."""
    message, line = str(problem), problem.against and document.line_of((*problem.location[:-1], *problem.against))
    if line:
        first, stop, rest = message.partition(". ")
        message = f"{first.removesuffix('.')} (line {line}).{stop[1:]}{rest}"
    return document.error(problem.location, message)


def _explain(error: Any, section: Location) -> KeyProblem:
    location, cause = (*section, *error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return KeyProblem(str(cause), *location, *cause.location, against=cause.against)
    if isinstance(cause, ValueError):
        return KeyProblem(str(cause), *location)
    if error["type"] == "missing":
        return KeyProblem(
            f"{location[-1] if isinstance(location[-1], str) else 'a value'} is missing. Add it.", *location
        )
    given = f', not "{error["input"]}"' if isinstance(error["input"], str) else ""
    if error["type"] in _WANTED:
        return KeyProblem(f"this needs {_WANTED[error['type']]}{given}.", *location)
    return KeyProblem(f"{error['msg'].replace('Input', 'this')}{given}.", *location)
