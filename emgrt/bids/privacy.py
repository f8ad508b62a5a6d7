"""Keeps names and dates out of a dataset."""

import itertools
import re
import unicodedata

from emgrt.bids.runs import Run, key, label, labels

HIDDEN = "[hidden]"

_CODE = re.compile(  # JD1985 and JD0412 are initials with a birthday, and no code.
    r"(?:[a-z]?|id|sub|subj|subject|participant|patient|control|ctrl)[-_ ]?\d{1,4}|[a-z]{2}[-_ ]?\d{1,3}", re.IGNORECASE
)
_PREFIX = re.compile(r"^sub-", re.IGNORECASE)
_NAME_COLUMN = re.compile(r"names?\b|^(person|patient|participant|initials|who|operator|therapist|examiner)$|e-?mail")
_OWN_NAME = re.compile(
    r"(?:(?:first|last|full|given|family|sur|subject|participant|patient) ?)?name|participant|patient"
)
_DATE_COLUMN = re.compile(r"date|datum|birth|born|^dob$|time ?stamp|^recorded")
_MONTH = (  # In English, German, French, Spanish, Italian and Dutch.
    r"(?:jan|ene|gen|f[eé][bv]|m[aä]a?r|a[pbv]r|ma[yig]|mei|ju[nl]|jui|giu|lug|aug|ago|aoû|sep|set|o[ckt]t|nov|d[eéi][cz])"
    r"[a-z]{0,7}\.?"
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "ø": "o", "ł": "l"})
_YEAR = r"(?:19|20)\d\d"
_DATES = (
    rf"{_YEAR}[-./_]\d\d?[-./_]\d\d?(?:[T ]\d\d:?\d\d(?::?\d\d)?)?",
    rf"\d\d?(?P<mark>[-./])\d\d?(?P=mark)(?:{_YEAR}|\d\d)",
    rf"\d\d?(?:_|\. )\d\d?(?:_|\. ){_YEAR}",
    rf"{_YEAR}[01]\d[0-3]\d(?:[T_-]?\d{{4}}(?:\d\d)?)?",
    rf"[0-3]\d[0-3]\d{_YEAR}",
    rf"{_YEAR} ?[年년] ?\d\d? ?[月월](?: ?\d\d? ?[日일])?",
    rf"{_YEAR}[-_/]{_MONTH}[-_/]\d\d?",
    rf"\d\d?(?:st|nd|rd|th|er|\.)?(?: of| de)?[-_/ ]?{_MONTH}(?: de)?[-_/ ,]*{_YEAR}",
    r"\d\d?(?:st|nd|rd|th|\.)?[- ]?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?[- ,]*\d\d",
    rf"{_MONTH}[-_/ ]\d\d?(?:st|nd|rd|th)?,?[-_/ ]{_YEAR}",
)
_DATE = re.compile(rf"(?<!\d)(?:{'|'.join(_DATES)})(?!\d)", re.IGNORECASE)


class Privacy:
    """A subject that is a code, such as s01, keeps it. Any other gets a number."""

    def __init__(self, runs: list[Run], keep_names: bool, keep_dates: bool) -> None:
        self.keeps_names, self.keeps_dates = keep_names, keep_dates
        subjects = list(dict.fromkeys(run.subject for run in runs))
        kept = {name: _PREFIX.sub("", name) for name in subjects if keep_names or _CODE.fullmatch(name)}
        labels(list(kept.values()), "subject")
        self.subjects = {name: label(short) for name, short in kept.items()}
        numbers = (f"{number:0{max(2, len(str(len(subjects))))}}" for number in itertools.count(1))
        taken = {short.lstrip("0") for short in self.subjects.values()}
        free = (number for number in numbers if number.lstrip("0") not in taken)
        self.numbered = {name: next(free) for name in subjects if name not in kept}
        self.subjects |= self.numbered
        names = {name for run in runs for name in (*run.names, run.recorded_as)} | _listed_names(runs)
        names = {_composed(name) for name in names if not _CODE.fullmatch(name) and not keep_names}
        names |= {re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name) for name in names}  # As in AnnaMeier.
        words = {word for name in names for word in re.findall(r"[^\W\d_]{2,}", name)}
        words |= {word.lower().translate(_UMLAUTS) for word in words}
        words |= {plain for word in words if len(plain := label(word)) == len(word)}  # Typed without accents.
        self._names = re.compile("|".join(map(_whole_word, words)), re.IGNORECASE) if words else None
        self._sessions = self._number_sessions(runs)
        self.hidden = 0

    def session(self, run: Run) -> str:
        return self._sessions.get((run.subject, run.session), "")

    def text(self, words: str) -> str:
        shown = self._shown(words)
        self.hidden += shown != _composed(words)
        return shown

    def allows(self, heading: str) -> bool:
        name = key(heading).replace("_", " ")
        is_name, is_date = _NAME_COLUMN.search(name), _DATE_COLUMN.search(name)
        return (self.keeps_names or not is_name) and (self.keeps_dates or not is_date)

    def _shown(self, words: str) -> str:
        words = _composed(words) if self.keeps_dates else _DATE.sub(HIDDEN, _composed(words))
        return self._names.sub(HIDDEN, words) if self._names else words

    def _number_sessions(self, runs: list[Run]) -> dict[tuple[str, str], str]:
        """If any is called by a date or a name, each subject's are numbered in the order given."""
        found = list(dict.fromkeys((run.subject, run.session) for run in runs if run.session))
        names = list(dict.fromkeys(session for _, session in found))
        has_date = not self.keeps_dates and any(re.search(r"\d{6}", label(name)) for name in names)  # As in 260301.
        if not has_date and all(self._shown(name) == _composed(name) for name in names):
            short = labels([re.sub("^ses-", "", name) for name in names], "session")
            return {(subject, name): short[re.sub("^ses-", "", name)] for subject, name in found}
        return {each: str(sum(other[0] == each[0] for other in found[: index + 1])) for index, each in enumerate(found)}


def _listed_names(runs: list[Run]) -> set[str]:
    """Return what the table calls its subjects. A column `name` that changes within a subject names something else."""
    columns: dict[str, set[tuple[str, str]]] = {}
    for run in runs:
        for heading, cell in (each for row in run.trials for each in row.labels.items()):
            if cell and _OWN_NAME.fullmatch(key(heading).replace("_", " ")):
                columns.setdefault(heading, set()).add((run.subject, cell))
    own = (dict(pairs) for pairs in columns.values() if len(dict(pairs)) == len(pairs))
    return {cell for cells in own for cell in cells.values()} - {run.task for run in runs}


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _whole_word(word: str) -> str:
    """Digits and underscores part words too. Scripts that have no case often have no spaces either."""
    return rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])" if word.lower() != word.upper() else re.escape(word)
