"""What a program's header states about the table below it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from emgrt.recordings.tables import rows
from emgrt.recordings.tables.columns import Role
from emgrt.recordings.tables.layout import TableLayout
from emgrt.recordings.tables.lines import Stretch


@dataclass(frozen=True)
class Header:
    """The mappings are by column. Whatever is not stated is judged as in any table."""

    program: str
    evidence: str
    separator: str | None = "\t"
    skip: int = 0  # The lines before the samples.
    headings: list[tuple[str, str]] = field(default_factory=list)  # Names and units.
    roles: Mapping[int, Role] = field(default_factory=dict)
    rate: float | None = None
    _: KW_ONLY
    rate_origin: str = ""  # If the file does not state it.
    rates: Mapping[int, float] = field(default_factory=dict)  # Of channels that fill their columns from the top.
    lengths: Mapping[int, int] = field(default_factory=dict)  # Of those channels, if padding may follow.
    modulus: float = 0  # Of the counter.
    keeps_labels: bool = False  # Whether a column of labels is also read as a channel.
    markers: Sequence[tuple[float, str]] = ()  # In seconds from the first row.
    clean: Callable[[Iterator[Stretch]], Iterator[Stretch]] = iter  # Makes a plain table of the lines, one for one.
    parse: Callable[[Iterable[Stretch], TableLayout], Iterator[rows.Rows]] = rows.parse
