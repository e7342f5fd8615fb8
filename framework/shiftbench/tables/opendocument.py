"""Measuring and mending an .ods file before it is read. A few bytes can repeat a cell for ever."""

import re
from collections.abc import Callable
from xml.parsers import expat

from attrs import define, field

from shiftbench.tables.strays import Filled

_CELLS = ("table:table-cell", "table:covered-table-cell")
_MISREAD = re.compile(
    rb"""<table:table-cell\b(?=[^>]*(?:formula=|value-type=["'](?:error|time)))"""
    rb"([^>]*?)(/?>)(?=(\s*<text:p>(?:#N/A|#[A-Z/0]+[!?]|Err:\d+)<)?)"
)
_REPEATS = re.compile(rb"""\stable:number-columns-repeated=["']\d+["']""")
_IS_ERROR = re.compile(rb"""value-type=["']error""")
_TIME = re.compile(rb"""time-value=["'](-?)P(?:(\d{1,9})D)?T?(?:(\d{1,9})H)?(?:(\d+)M)?([\d.]*)""")


@define
class Walk:
    """A pass over content.xml, which also counts the characters that its cells hold."""

    _content: bytes
    characters: int = 0
    _sheet: int = 0
    _row: int = 0
    _column: int = 0
    _row_repeats: int = 1
    _cell_repeats: int = 1
    _parser: expat.XMLParserType = field(init=False)

    def scan(self, visit: Callable[[Filled], None]) -> None:
        self.characters = self._sheet = 0
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, attributes: self._start(tag, attributes, visit)
        parser.CharacterDataHandler = lambda text: self._add_characters(len(text.strip()))
        try:
            parser.Parse(self._content, True)
        except (ValueError, LookupError) as error:  # a count that is no number, or an odd encoding
            raise expat.ExpatError(str(error)) from error

    def _start(self, tag: str, attributes: dict[str, str], visit: Callable[[Filled], None]) -> None:
        if tag == "table:table":
            self._sheet, self._row = self._sheet + 1, 0
        elif tag == "table:table-row":
            self._row_repeats = _count(attributes, "table:number-rows-repeated")
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in _CELLS:
            self._cell_repeats = _count(attributes, "table:number-columns-repeated")
            self._column += self._cell_repeats
            # Formatted but empty cells, which fill the rest of a sheet, take no room.
            if values := [v for key, v in attributes.items() if "value" in key or "formula" in key]:
                count, offset = (
                    self._row_repeats * self._cell_repeats,
                    self._parser.CurrentByteIndex,
                )
                visit(Filled(self._sheet, self._row, self._column, count, offset))
                self._add_characters(sum(map(len, values)))
        elif tag == "text:s":  # a run of spaces
            self._add_characters(_count(attributes, "text:c"))

    def _add_characters(self, count: int) -> None:
        self.characters += count * self._row_repeats * self._cell_repeats


def with_errors_and_times_as_text(content: bytes) -> bytes:
    """Rewrite the cells that fastexcel misreads: an error as the number 0, and a time as empty."""

    def rewritten(cell: re.Match[bytes]) -> bytes:
        attributes, close, shows_error = cell.groups()
        if shows_error or _IS_ERROR.search(attributes):
            text = b"#N/A"
        elif time := _TIME.search(attributes):
            days, hours, minutes = (int(part or 0) for part in time.groups()[1:4])
            text = b"%s%02d:%02d:%s" % (time[1], 24 * days + hours, minutes, time[5].zfill(2))
        else:
            return cell[0]
        repeats = b"".join(_REPEATS.findall(attributes))
        return b'<table:table-cell%s office:string-value="%s"%s' % (repeats, text, close)

    return _MISREAD.sub(rewritten, content)


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)
