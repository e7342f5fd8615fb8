"""Labels as people and labelling tools give them, beside those that name a class plainly."""

import re
from collections.abc import Iterable

import polars as pl

from shiftbench.tables.labels import NO_LABEL, LabelCoding

_LIST_OF_ONE = re.compile(r"""\s*[\[({]\s*(["']?)([^,"']*|(?<=["'])[^"']*)\1\s*,?\s*[\])}]\s*""")
_CANNOT_TELL = re.compile(
    r"(?i)[\s?.!_\u2013\u2014-]*(skip(ped)?|un(sure|certain|clear|decided|known|label+ed)|none"
    r"|not sure|(i )?(do ?n.?t|do not) know|(can ?n.?t|can.t) (tell|say)|no idea|idk|ambiguous"
    r"|tbd|todo)?[\s?.!]*"
)


def as_meant(texts: Iterable[str], coding: LabelCoding) -> list[str]:
    """Unwrap each list of one, such as ["billing"], and make a blank of "skip" or "unsure".

    A text that names a class stays as it is, whatever it looks like. Blanks are empty text.
    """
    texts = list(texts)
    distinct = sorted(set(texts))
    unknown = coding.match(pl.Series(distinct, dtype=pl.String)).unknown
    bare = [
        found[2] if text in unknown and (found := _LIST_OF_ONE.fullmatch(text)) else text
        for text in distinct
    ]
    matched = coding.match(pl.Series(bare, dtype=pl.String))
    meant = {
        text: ""
        if index == NO_LABEL or (word in matched.unknown and _CANNOT_TELL.fullmatch(word))
        else word
        for text, word, index in zip(distinct, bare, matched.indices.tolist(), strict=True)
    }
    return [meant[text] for text in texts]
