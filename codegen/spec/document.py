"""YAML as a tree of text that knows its lines. Nothing is constructed, typed or executed."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import yaml

from pfdgen.spec import limits
from pfdgen.spec.errors import SpecError, quoted, suggest
from pfdgen.spec.problem import Place

T = TypeVar("T")

DECIMAL_POINT = "write decimals with a point, as in 0.5"

# YAML takes some of these for line breaks and the rest for letters.
_BLANKS = re.compile("[\t\x0b\x0c\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")


@dataclass(frozen=True)
class Node:
    """A scalar's text, a list's items or a mapping's entries."""

    place: Place
    value: "str | list[Node] | dict[str, Node]"

    @property
    def is_empty(self) -> bool:
        return self.value in ("", "~", "null")

    def text(self, example: str) -> str:
        if self.is_empty:
            raise SpecError(self.place, "no value is given", f"write one, such as {example}")
        if not isinstance(self.value, str):
            raise self._expected("a single value", example)
        return self.value

    def choice(self, options: Mapping[str, T], what: str) -> T:
        """The option that the text names, in any letter case."""
        word = self.text(next(iter(options)))
        if word.lower() not in options:
            raise SpecError(self.place, f"unknown {what} {quoted(word)}", suggest(word, options))
        return options[word.lower()]

    def items(self, example: str) -> "list[Node]":
        if not isinstance(self.value, list):
            raise self._expected("a list", example)
        return self.value

    def pair(self, example: str) -> "list[Node]":
        return self.counted(2, example, spatial=False)

    def counted(self, count: int, example: str, spatial: bool = True) -> "list[Node]":
        """The items of a list, which must be two or three."""
        if len(items := self.items(example)) != count:
            fix = f"write it like {example}" + f", and {DECIMAL_POINT}" * (len(items) > count)
            fix += ". For three dimensions, give the domain a z" * (len(items) == 3 and spatial)
            cause = f"expected {'two' if count == 2 else 'three'} values, found {len(items)}"
            raise SpecError(self.place, cause, fix)
        return items

    def entries(self, example: str) -> "dict[str, Node]":
        if not isinstance(self.value, dict):
            raise self._expected("keys with values", example)
        return self.value

    def named(self, example: str, most: int) -> "dict[str, Node]":
        """Entries whose keys are the user's own names. There may be none."""
        entries = {} if self.is_empty else self.entries(example)
        if len(entries) > most:
            raise SpecError(self.place, f"there are more than the limit of {most}")
        return entries

    def fields(self, known: Sequence[str], required: Sequence[str] = ()) -> "dict[str, Node]":
        """The entries under their known names, whatever letter case they were typed in."""
        spelling = {name.lower(): name for name in known}
        found: dict[str, Node] = {}
        example = "{" + ", ".join(f"{name}: ..." for name in known[:4]) + "}"
        for key, node in self.entries(example).items():
            name = spelling.get(key.lower())
            if name is None:
                fix = _fix_key(key, node, known)
                raise SpecError(node.place, f"unknown key {quoted(key)}", fix)
            if name in found:
                raise _repeated(node.place, found[name])
            found[name] = node
        for name in required:
            if name not in found:
                raise SpecError(self.place, f"the key '{name}' is missing", f"add '{name}: ...'")
        return found

    def _expected(self, what: str, example: str) -> SpecError:
        fix = f"write it like {example}"
        if isinstance(self.value, str):
            found = quoted(self.value) if self.value else "nothing"
            if re.search(r":\S", self.value):
                fix = "put a space after each colon"
        else:
            found = "a list" if isinstance(self.value, list) else "keys with values"
        return SpecError(self.place, f"expected {what}, found {found}", fix)


def _fix_key(key: str, node: Node, known: Sequence[str]) -> str:
    if key[:1].isdigit() and node.is_empty:
        return DECIMAL_POINT
    return "put a space after the colon" if ":" in key else suggest(key, known)


def _repeated(place: Place, first: Node) -> SpecError:
    return SpecError(place, f"the key is repeated from line {first.place.line}", "keep only one")


def parse_document(text: str, file: str) -> Node:
    text = _clean(text, file)
    return _Composer(_events(text, file), text, file).document()


def _events(text: str, file: str) -> Iterator[yaml.Event]:
    try:
        yield from yaml.parse(text, yaml.BaseLoader)
    except yaml.reader.ReaderError as error:
        place = Place(file, text.count("\n", 0, error.position) + 1, "")
        cause = f"the character U+{ord(text[error.position]):04X} is not text"
        raise SpecError(place, cause, "delete it, or save the spec as plain UTF-8") from None
    except yaml.MarkedYAMLError as error:
        raise _explain(error, text, file) from None
    except (ValueError, OverflowError):  # PyYAML lets these out for a bad escape or directive
        raise SpecError(Place(file, 0, ""), "a \\U escape or % directive is not valid") from None


def _clean(text: str, file: str) -> str:
    text = _INVISIBLE.sub("", text)
    if not text.lstrip().startswith("{"):  # indentation means nothing in JSON
        for number, line in enumerate(text.split("\n"), 1):
            if re.match(r" *\t\s*[^\s#]", line):
                place = Place(file, number, _key_on(line))
                raise SpecError(place, "the line is indented with a tab", "indent with spaces")
    return unicodedata.normalize("NFC", _BLANKS.sub(" ", text))


def _key_on(line: str) -> str:
    match = re.match(r'\s*"?(\w{1,64})"?\s*[:=]', line)
    return match[1] if match else ""


def _explain(error: yaml.MarkedYAMLError, text: str, file: str) -> SpecError:
    problem, context = error.problem or "", error.context or ""
    unclosed = any(word in context for word in ("flow mapping", "flow seq", "quoted", "simple key"))
    mark = error.context_mark if unclosed else error.problem_mark
    lines = text.split("\n")
    index = min(mark.line if mark else 0, len(lines) - 1)
    if lines[index].lstrip().startswith("```"):
        fix = "remove the ``` lines of Markdown"
    elif any(re.search(r"(^|\s)(//|/\*)", line) for line in lines[max(index - 1, 0) : index + 1]):
        fix = "start a comment with #"
    elif "simple key" in context or "mapping values" in problem:
        fix = "write one 'key: value' on each line, with a space after the colon, and line keys up"
    elif unclosed:
        fix = "close each bracket and quote, and separate items with commas"
    else:
        fix = "check the indentation, and put a formula in quotes if it starts with a symbol"
    place = Place(file, index + 1, _key_on(lines[index]))
    return SpecError(place, f"this is not valid YAML: {problem}", fix)


class _Composer:
    """Builds nodes from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, events: Iterator[yaml.Event], text: str, file: str) -> None:
        self.events, self.text, self.file = events, text, file
        self.anchors: dict[str, Node] = {}
        self.values = self.aliases = 0

    def document(self) -> Node:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self.events), "", 0)
                if not node.is_empty:
                    documents.append(node)
        if not documents:
            fix = "'pfdgen init' writes one to start from"
            raise SpecError(Place(self.file, 1, ""), "the spec is empty", fix)
        if len(documents) > 1:
            raise SpecError(documents[1].place, "a second document starts here", "remove the '---'")
        return documents[0]

    def _node(self, event: yaml.Event, key: str, depth: int, line: int = 0) -> Node:
        assert event.start_mark is not None
        place = Place(self.file, line or event.start_mark.line + 1, key)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), place, depth)
        self._count(place, depth)
        if getattr(event, "tag", None):
            fix = "remove the word that starts with !"
            raise SpecError(place, "YAML tags are not allowed", fix)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(place, event.value.strip())
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(place, self._items(key, depth + 1, bool(event.flow_style)))
        else:
            assert isinstance(event, yaml.MappingStartEvent)
            node = Node(place, self._entries(key, depth + 1, bool(event.flow_style)))
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _items(self, key: str, depth: int, flow: bool) -> list[Node]:
        items: list[Node] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self._node(event, f"{key}[{len(items) + 1}]", depth))
            if flow:
                items[-1] = self._rejoin(items[-1], in_mapping=False)
        return items

    def _entries(self, parent: str, depth: int, flow: bool) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self._node(event, parent, depth)
            if not isinstance(key.value, str):
                raise SpecError(key.place, "a key must be a single word")
            path = _join(parent, key.value)
            node = self._node(next(self.events), path, depth, key.place.line)
            if key.value in entries:
                raise _repeated(node.place, entries[key.value])
            entries[key.value] = self._rejoin(node, in_mapping=True) if flow else node
        return entries

    def _rejoin(self, node: Node, in_mapping: bool) -> Node:
        """Inside {...} or [...] YAML ends a value at a comma, even between a call's brackets."""
        if not isinstance(node.value, str):
            return node
        parts, depth = [node.value], node.value.count("(") - node.value.count(")")
        while depth > 0:
            part = next(self.events)
            whole = isinstance(part, yaml.ScalarEvent) and part.start_mark is not None
            # In a mapping, each further part comes as a key with no value.
            if not whole or (in_mapping and getattr(next(self.events), "value", None) != ""):
                fix = "close it; and inside {...} or [...], put a formula with commas in quotes"
                raise SpecError(node.place, f"{quoted(node.value)} has an unclosed bracket", fix)
            assert isinstance(part, yaml.ScalarEvent) and part.start_mark is not None
            parts.append(
                ("," if self.text[part.start_mark.index - 1] == "," else ", ") + part.value
            )
            depth += part.value.count("(") - part.value.count(")")
        return Node(node.place, "".join(parts))

    def _alias(self, name: str, place: Place, depth: int) -> Node:
        self.aliases += 1
        if self.aliases > limits.ALIASES:
            raise SpecError(place, f"the spec has more than the limit of {limits.ALIASES} aliases")
        if name not in self.anchors:
            cause = f"the alias {quoted('*' + name)} has no finished anchor above it"
            raise SpecError(place, cause)
        return self._copy(self.anchors[name], place, depth)

    def _copy(self, node: Node, place: Place, depth: int) -> Node:
        self._count(place, depth)

        def child(item: Node, key: str) -> Node:
            return self._copy(item, replace(place, key=key), depth + 1)

        if isinstance(node.value, list):
            return Node(place, [child(v, f"{place.key}[{i}]") for i, v in enumerate(node.value, 1)])
        if isinstance(node.value, dict):
            return Node(place, {k: child(v, _join(place.key, k)) for k, v in node.value.items()})
        return Node(place, node.value)

    def _count(self, place: Place, depth: int) -> None:
        self.values += 1
        if depth > limits.NESTING:
            raise SpecError(place, f"the spec nests deeper than the limit of {limits.NESTING}")
        if self.values > limits.VALUES:
            cause = f"the spec has more than the limit of {limits.VALUES} values, aliases expanded"
            raise SpecError(place, cause)


def _join(parent: str, key: str) -> str:
    key = key[: limits.NAME_LENGTH]
    return f"{parent}.{key}" if parent else key
