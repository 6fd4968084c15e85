"""What is stored beside the messages so that they can be read alone: catalogs and readings."""

import hashlib
from collections.abc import Mapping
from typing import Any, Self

import attrs

from .._gem.profile import Id
from .._gem.shapes import Layouts
from .format import dumped

FIELDS = ("events", "variables", "alarms")

# By field and under "namesakes", [name, ID] pairs; and under "alarm_list", [ALID, category, text].
NameLists = Mapping[str, list[list[Any]]]


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@attrs.frozen
class Names:
    """Lists of names as they are stored: once, however many machines have them."""

    digest: str
    text: str

    @classmethod
    def of(cls, lists: NameLists) -> Self:
        text = dumped(lists)
        return cls(digest_of(text), text)


@attrs.frozen(kw_only=True)
class Catalog:
    """How a machine wrote and named things, for a time. `profile` and `learned` are digests of `Names`."""

    model: str
    revision: str
    encoding: str
    strip_text: bool
    text_ids: tuple[str, ...]
    profile: str
    learned: str
    moved: Mapping[str, list[Id]] = attrs.Factory(dict)  # by field, the IDs whose names have changed
    is_settled: bool = True  # the spool has been empty since that

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Self:
        known = {field.name: content[field.name] for field in attrs.fields(cls) if field.name in content}
        return cls(**{**known, "text_ids": tuple(content["text_ids"])})


@attrs.frozen
class EventReading:
    """`reports` has the VIDs of each RPTID, or None. The `doubtful` ones must not even be inferred."""

    ceid: Id
    reports: tuple[tuple[Id, tuple[Id, ...] | None], ...]
    doubtful: tuple[Id, ...] = ()
    is_old: bool = False  # then its catalog's `moved` IDs get no names

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Self:
        reports = tuple((rptid, vids and tuple(vids)) for rptid, vids in content["reports"])
        return cls(content["ceid"], reports, tuple(content["doubtful"]), content.get("is_old", False))

    @property
    def layouts(self) -> Layouts:
        return {rptid: vids for rptid, vids in self.reports if vids is not None}

    @property
    def unknown(self) -> list[Id]:
        return [rptid for rptid, vids in self.reports if vids is None and rptid not in self.doubtful]
