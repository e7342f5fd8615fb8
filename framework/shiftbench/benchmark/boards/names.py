"""Learners' specs, less the model and degree that a suite gives to all of them."""

import re
from collections import Counter

_SET_BY_THE_SUITE = r"\b(?:model|degree)=[\w-]+(?:\((?:[^()]|\([^()]*\))*\))?"


def without_model(spec: str) -> str:
    """Return the spec without any model or degree, also of the learners inside it."""
    while (shorter := without_argument(spec, _SET_BY_THE_SUITE)) != spec:
        spec = shorter
    return spec


def short_names(specs: list[str], model: str = "") -> tuple[dict[str, str], str]:
    """Shorten specs by the model and degree that nearly all share. Also return what was cut.

    `model` is one that all of them are known to use, whether they spell it or not.
    """
    spelled = Counter(word for spec in specs for word in set(re.findall(_SET_BY_THE_SUITE, spec)))
    shared = sorted(
        w
        for w, n in spelled.items()
        if n >= max(3, 0.75 * len(specs)) or (len(specs) > 2 and w == f"model={model}")
    )
    short = specs
    for word in map(re.escape, shared):
        short = [without_argument(each, word) for each in short]
    if len(set(short)) < len(specs):
        short, shared = specs, []
    return dict(zip(specs, short, strict=True)), " and ".join(shared)


def without_argument(spec: str, pattern: str) -> str:
    """The spec, less each `key=value` that the pattern matches, with its comma or brackets."""
    return re.sub(rf"\({pattern}\)|(?<=\(){pattern}, |, {pattern}(?=[,)])", "", spec)
