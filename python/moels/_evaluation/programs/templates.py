"""Input decks with {{name}} or {{name:format}} in them. Every other byte stays as it is."""

from __future__ import annotations

import codecs
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from moels._base.files import wide_encoding
from moels._evaluation.programs.names import Names

MAX_BYTES = 500_000_000
PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]{1,300})\}\}")
#: What is meant as a name. Lists such as {{1, 2}}, {{a, b}} or {{"a": 1}} are the deck's own.
_NAME_LIKE = re.compile(r"""[^,"'=;]*(?<![\w.])[^\W\d][^,"'=;]*""")
#: How a deck gets two braces that would be taken for a placeholder, as in Jinja.
_ESCAPE = re.compile(r"""\{\{ *["']\{\{["'] *\}\}""")


def spelt(value: object, form: str = "") -> str:
    """By default a number has every digit, and reads back exactly."""
    if form:
        return format(value, form)
    return value if isinstance(value, str) else json.dumps(value)


def field_of(inside: str, names: Names) -> tuple[str, str] | None:
    """The name and format between the braces. A fault's text follows the placeholder."""
    name, _, form = (inside, "", "") if inside.strip() in names.samples else inside.partition(":")
    name, form = name.strip(), form.rstrip()
    if name not in names.samples and not _NAME_LIKE.fullmatch(name):
        return None
    if fault := names.fault(name):
        raise ValueError(f"which {fault}")
    if re.search(r"\d{4}", form):
        raise ValueError("whose width is past the limit of 999")
    for value in names.samples[name]:
        try:
            spelt(value, form)
        except (ValueError, TypeError):
            raise ValueError(f"whose format does not suit the value {value!r}") from None
    return name, form


class Template:
    def __init__(self, path: str, names: Names) -> None:
        self._path, self.mode = path, os.stat(path).st_mode & 0o777
        if not os.path.isfile(path) or os.path.getsize(path) > MAX_BYTES:
            raise ValueError(f"the template {path} must be a file of at most {MAX_BYTES:,} bytes")
        with open(path, "rb") as file:
            text, self._codec = _decoded(file.read())
        self._names = names
        #: Text and fields in turn.
        self._parts: list[bytes | tuple[str, str]] = []
        self._split(text)

    def filled(self, values: Mapping[str, Any]) -> bytes:
        def encoded(name: str, form: str) -> bytes:
            value = values[name]
            return spelt(value, "" if value == "" else form).encode(*self._codec)

        return b"".join(p if isinstance(p, bytes) else encoded(*p) for p in self._parts)

    def _split(self, text: str) -> None:
        end = 0
        for match in re.finditer(f"{_ESCAPE.pattern}|{PLACEHOLDER.pattern}", text):
            try:
                field = self._field(match[1]) if match[1] else "{{".encode(*self._codec)
            except ValueError as error:
                line = len(re.findall(r"\r\n?|\n", text[: match.start()])) + 1
                raise ValueError(f"{self._path}, line {line}, has {match[0]}, {error}") from None
            if field:
                self._parts += [text[end : match.start()].encode(*self._codec), field]
                end = match.end()
        self._parts.append(text[end:].encode(*self._codec))

    def _field(self, inside: str) -> tuple[str, str] | None:
        field = field_of(inside, self._names)
        for value in self._names.samples[field[0]] if field else ():
            try:
                spelt(value).encode(*self._codec)
            except UnicodeEncodeError:
                raise ValueError(f"whose value {value!r} is not in {self._codec[0]}") from None
        return field


def _decoded(data: bytes) -> tuple[str, tuple[str, str]]:
    """The text, and the arguments that encode it to the same bytes again."""
    for codec in ((wide_encoding(data), "surrogatepass"), ("utf-8", "strict")):
        with suppress(UnicodeDecodeError):
            if codec[0]:
                return data.decode(codec[0], codec[1]), (codec[0], codec[1])
    fallback = "utf-8" if data.startswith(codecs.BOM_UTF8) else "cp1252", "surrogateescape"
    return data.decode(*fallback), fallback
