"""Input decks with {{name}} or {{name:format}} in them. Every other byte stays as it is."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from moels._base.files import encoding_of
from moels._base.warning import warn
from moels._evaluation.programs.names import Names

MAX_BYTES = 500_000_000
PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]{1,300})\}\}")
#: What is meant as a name. Lists such as {{1, 2}}, {{a, b}} or {{"a": 1}} are the deck's own.
_NAME_LIKE = re.compile(r"""[^,"'=;]*(?<![\w.])[^\W\d][^,"'=;]*""")
#: How a deck gets two braces that would be taken for a placeholder, as in Jinja.
_ESCAPE = re.compile(r"""\{\{ *["']\{\{["'] *\}\}""")
_NEXT_FIELD = re.compile(r" *[-+.\d{]| +\w")


def spelt(value: object, form: str = "") -> str:
    """Format a value. Without a format, a number has every digit and reads back exactly."""
    if form:
        return format(value, form)
    return value if isinstance(value, str) else json.dumps(value)


def field_of(inside: str, names: Names) -> tuple[str, str] | None:
    """Return the name and the format inside a placeholder, or `None` if it is the deck's own. The
    text of a `ValueError` continues a sentence that quotes the placeholder."""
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


def rounding_of(name: str, form: str, names: Names) -> str | None:
    """How a format would change a value, in words that follow the placeholder."""
    if not form or form[-1] in "bcoxX%":
        return None
    for value, slack in names.probes(name):
        text = spelt(value, form).strip()
        if isinstance(value, str):
            is_changed = value.strip() not in text
        else:
            number = re.search(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?", re.sub(r"[,_ ]", "", text))
            is_changed = bool(number and abs(float(number[0]) - value) > slack)
        if is_changed:
            return f"which writes {value!r} as {text!r}, so another design is run than is recorded"
    return None


def _overrun_of(name: str, form: str, names: Names) -> str | None:
    width = re.match(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d+)", form)
    texts = (spelt(value, form) for value, _ in names.probes(name))
    if width and len(widest := max(texts, key=len, default="")) > int(width[1]) > 1:
        return f"whose width of {width[1]} cannot hold {widest!r}; widen it, or give it no width"
    return None


class Template:
    def __init__(self, path: str, names: Names) -> None:
        self._path, self.mode = path, os.stat(path).st_mode & 0o777
        if not os.path.isfile(path) or os.path.getsize(path) > MAX_BYTES:
            raise ValueError(f"the template {path} must be a file of at most {MAX_BYTES:,} bytes")
        with open(path, "rb") as file:
            data = file.read()
        # With these, every byte survives: a byte order mark, and those of another code page.
        self._codec = encoding_of(data), "surrogateescape"
        text = data.decode(*self._codec)
        self._names = names
        #: The template's literal bytes, and the name and format of each field between them.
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
                if isinstance(field, tuple) and field[1]:
                    self._check_format(field, match)
            except ValueError as error:
                raise ValueError(f"{self._place(match)}, {error}") from None
            if field:
                self._parts += [text[end : match.start()].encode(*self._codec), field]
                end = match.end()
        self._parts.append(text[end:].encode(*self._codec))

    def _check_format(self, field: tuple[str, str], match: re.Match[str]) -> None:
        """A value that overruns its width shifts the next field, unless a delimiter parts them."""
        overrun = _overrun_of(*field, self._names)
        if overrun and _NEXT_FIELD.match(match.string, match.end()):
            raise ValueError(overrun)
        if doubt := overrun or rounding_of(*field, self._names):
            warn(f"{self._place(match)}, {doubt}")

    def _place(self, match: re.Match[str]) -> str:
        line = len(re.findall(r"\r\n?|\n", match.string[: match.start()])) + 1
        return f"{self._path}, line {line}, has {match[0]}"

    def _field(self, inside: str) -> tuple[str, str] | None:
        if (field := field_of(inside, self._names)) is None:
            return None
        for value in self._names.samples[field[0]]:
            try:
                spelt(value).encode(*self._codec)
            except UnicodeEncodeError:
                raise ValueError(f"whose value {value!r} is not in {self._codec[0]}") from None
        return field
