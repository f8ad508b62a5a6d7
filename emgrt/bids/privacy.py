"""Keeps names and dates out of a dataset."""

import itertools
import re
import unicodedata

from emgrt.bids.runs import Run, key, label, labels

HIDDEN = "[hidden]"

_CODE = re.compile(r"(?:[a-z]{0,2}|sub|subj|subject|participant|patient|control|ctrl)[-_ ]?\d{1,4}", re.IGNORECASE)
_PREFIX = re.compile(r"^sub-", re.IGNORECASE)
_NAME_COLUMN = re.compile(r"names?\b|^(person|patient|participant|initials|who|operator|therapist|examiner)$|e-?mail")
_DATE_COLUMN = re.compile(r"date|birth|born|^dob$|timestamp")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_YEAR = r"(?:19|20)\d\d"
_DATES = (
    rf"{_YEAR}[-./_]\d\d?[-./_]\d\d?(?:[T ]\d\d:?\d\d(?::?\d\d)?)?",
    rf"\d\d?(?P<mark>[-./])\d\d?(?P=mark)(?:{_YEAR}|\d\d)",
    rf"{_YEAR}[01]\d[0-3]\d",
    rf"\d\d?(?:st|nd|rd|th|\.)?[- ]?{_MONTH}[- ,]*(?:{_YEAR}|\d\d)",
    rf"{_MONTH} \d\d?(?:st|nd|rd|th)?,? {_YEAR}",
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
        names = {
            name
            for run in runs
            for name in (*run.names, run.recorded_as)
            if not _CODE.fullmatch(name) and not keep_names
        }
        words = {word for name in names for word in re.findall(r"[^\W\d_]{2,}", _composed(name))}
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
        if all(self._shown(name) == _composed(name) for name in names):
            short = labels([re.sub("^ses-", "", name) for name in names], "session")
            return {(subject, name): short[re.sub("^ses-", "", name)] for subject, name in found}
        return {each: str(sum(other[0] == each[0] for other in found[: index + 1])) for index, each in enumerate(found)}


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _whole_word(word: str) -> str:
    """Digits and underscores part words too. Scripts that have no case often have no spaces either."""
    return rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])" if word.lower() != word.upper() else re.escape(word)
