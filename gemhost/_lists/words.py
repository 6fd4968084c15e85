"""The words by which vendors head their columns, and name their sheets and files."""

import functools
import re
import unicodedata
from typing import NamedTuple

# What a table lists: one of these, or None where nothing says. "V" is variables of any class.
VARIABLES = ("SV", "DV", "EC", "V")
EVENTS, ALARMS, OTHER = "CE", "AL", "other"

_SUBJECTS = {
    "SV": "sv|status ?variable|status ?var|状态变量|狀態變數|状態変数|statusvariable",
    "DV": "dvval|dv|data ?variable|data ?value|data ?var|数据变量|資料變數|データ変数",
    "EC": "ecv|ec|(?:equipment ?|eq ?)?constant|(?:设备|設備|装置)?(?:常量|常数|常數|定数)|konstante",
    "V": "variable|var|v|变量|變數|変数",
    EVENTS: "ce|(?:collection ?)?event|事件|イベント|이벤트|ereignis",
    ALARMS: "al|alarm|报警|警报|告警|警報|アラーム|알람",
    OTHER: "rpt|report|tr|trace|rcmd|(?:remote ?)?command",
}
_NAMELESS = "parameter|param|item|signal|(?:data|status|value)(?=.{2})|error|fault|参数|參數"
_ROLES = {
    "id": "id|identifier",
    "number": "no|nr|num|number|nummer|index|编号|編號|番号|序号|序號|번호",
    "code": "code|cd|代码|代碼",
    "label": "label|tag|symbol|mnemonic|title",
    "value": "value",
    "name": "name|bezeichnung|nom|nombre|名称|名稱|名前|名|이름",
    "text": "tx|text|message|msg|文本|内容|內容",
    "description": "description|descr?|explanation|meaning|definition|beschreibung|描述|说明|說明|説明|설명",
    "comment": "comment|remark|note|detail|kommentar|bemerkung|备注|備註|備考",
    "type": "(?:data|item|value|secs|secsii)?(?:format|fmt|type|typ)|datentyp"
    "|(?:数据|資料)?(?:类型|類型)|格式|型別?",
    "class": "class|kind|klasse|类别|類別",
    "category": "category|kategorie",
    "units": "unit|uom|unitsofmeasure|unitofmeasure|(?:eng|engineering)unit|einheit|单位|單位|単位|단위",
    "minimum": "(?:min|minimum|lower|low)(?:value|val|limit)?|最小值?|最小値|下限",
    "maximum": "(?:max|maximum|upper|high)(?:value|val|limit)?|最大值?|最大値|上限",
    "default": "(?:def|default|initial)(?:value|val)?|默认值?|預設值?|初期値|vorgabe",
    "range": "(?:valid|value)?range|bereich|范围|範圍|範囲",
    "length": "length|len|size|count|elements",
}
_VID_LISTS = re.compile(
    r"(valid|related|relevant|associated|linked)(dv|dvid|dvval|vid|variable)s?|(d?vid|dv)list"
)
_FILLER = re.compile(
    r"list|lists|table|tables|definitions?|of|all|the|id|ids|gem|secs|equipment|\d+|列表|一覧"
)
_HISTORY = re.compile(
    r"\b(history|revisions?|^changes|change ?log|old|obsolete|deleted|removed|deprecated)\b"
)
_LEGEND = re.compile(r"\b(categor(y|ies)|formats?|types|classes|severit(y|ies)|legend|contents|overview)$")
# How a column gives each row's class.
_ABBREVIATIONS = {"sv": "SV", "dv": "DV", "dvval": "DV", "ec": "EC", "ecv": "EC", "ce": EVENTS, "al": ALARMS}
_ABBREVIATIONS |= {f"{short}id": _ABBREVIATIONS[short] for short in ("sv", "dv", "ec", "ce", "al")}
_CLASSES = {"status": "SV", "data": "DV", "statusvariable": "SV", "datavariable": "DV", "variable": "V"}
_CLASSES |= {"constant": "EC", "equipmentconstant": "EC", "event": EVENTS, "collectionevent": EVENTS}
_CLASSES |= {
    "datavalue": "DV",
    "alarm": ALARMS,
    "report": OTHER,
    "command": OTHER,
    "rptid": OTHER,
    "rcmd": OTHER,
}
_CATEGORIES = (  # of ALCD, in SEMI E5
    "personalsafety",
    "equipmentsafety",
    "parametercontrolwarning",
    "parametercontrolerror",
    "irrecoverableerror",
    "equipmentstatuswarning",
    "attentionflag",
    "dataintegrity",
)


def _any_of(patterns: dict[str, str], prefix: str) -> str:
    return "|".join(f"(?P<{prefix}{name}>{pattern})" for name, pattern in patterns.items())


_HEADING = re.compile(
    "(?:secs|gem|secsgem|host|equipment(?!constant))?"
    f"(?:(?:{_any_of(_SUBJECTS, 's_')})(?:id(?=.{{2}}))?|{_NAMELESS})??(?:{_any_of(_ROLES, 'r_')})?s?"
)
# A heading may change its language at a slash, or where ASCII begins or ends.
_OTHER_LANGUAGE = re.compile(r"/|(?<=[ -~])(?=[^ -~])|(?<=[^ -~])(?=[ -~])")
_ID_WORD = re.compile(r"\b(?:(sv|dv|ec|ce|al|v)id(?:s|list|table)?|(sv|dv|ec|ce)s?|(dv)vals?)\b")
_WORDS = {
    listed: re.compile(rf"(?<![a-z])(?:{pattern})(?:s|e|n|se)?(?:list|table)?(?![a-z])")
    for listed, pattern in (
        _SUBJECTS | {"SV": _SUBJECTS["SV"] + "|^status$", OTHER: _SUBJECTS[OTHER] + "|rptid"}
    ).items()
}


class Role(NamedTuple):
    """`name` is a key of `_ROLES`, "vids", or "subject" for a heading such as "Event"."""

    name: str
    listed: str | None = None


def folded(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def family(listed: str | None) -> str | None:
    return "V" if listed in VARIABLES else listed


def _spaced(text: str) -> str:
    """Also parts the words of "OvenSVIDList" and "alarms2"."""
    text = unicodedata.normalize("NFKC", text[:200])
    text = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d])(?=\d)|(?<=\d)(?=\D)", " ", text
    )
    return " ".join(re.sub(r"[\W_]+", " ", text).casefold().split())


@functools.lru_cache(maxsize=1024)
def role_of(heading: str) -> Role | None:
    if len(heading) > 60:
        return None
    if heading == "#":
        return Role("number")
    plain = re.sub(r"\(.*\)|\[.*\]|\b(hex|dec|decimal)\b", "", _without_underscores(heading), flags=re.I)
    if not (text := folded(plain) or folded(heading)):
        return None
    if _VID_LISTS.fullmatch(text):
        return Role("vids")
    if re.fullmatch(r"((sv|dv|ec|v)id){2,}", text):
        return Role("id", "V")
    if text == "alcd":
        return Role("category", ALARMS)
    return _role_in(text) or _role_said_twice(plain)


def _role_said_twice(heading: str) -> Role | None:
    """Give the role of a heading that says the same in two languages, as "名稱 Name" does."""
    for cut in _OTHER_LANGUAGE.finditer(heading):
        one, other = _role_in(folded(heading[: cut.start()])), _role_in(folded(heading[cut.end() :]))
        if one and other and one.name == other.name and len({one.listed, other.listed} - {None}) < 2:
            return Role(one.name, one.listed or other.listed)
    # Beside the standard's word, the other part need only end in "ID", as in "Variablen-ID / SVID".
    if word := re.search(r"\b(sv|dv|ec|ce|al)id\b", heading, re.IGNORECASE):
        rest = heading.replace(word[0], "")
        one, other = _role_in(folded(word[0])), _role_in(folded(rest))
        if (
            one
            and re.search(r"(?i)id\W*$", rest)
            and family((other or one).listed) in (None, family(one.listed))
        ):
            return one
    return None


def _role_in(text: str) -> Role | None:
    if re.fullmatch("(secs|gem|secsgem|host|equipment)?s?", text) or not (match := _HEADING.fullmatch(text)):
        return None
    groups = {name[0]: name[2:] for name, value in match.groupdict().items() if value}
    return Role(groups.get("r", "subject"), groups.get("s"))


def is_type(heading: str) -> bool:
    """Tell whether a heading ends in a word for a format, as "SML Type" does."""
    return bool(re.search(f"(?:{_ROLES['type']})$", folded(heading[:60])))


def _without_underscores(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).replace("_", " ")


def is_hex(heading: str) -> bool:
    return bool(re.search(r"\bhex|16进制|16進", _without_underscores(heading), re.IGNORECASE))


def is_header(cells: list[str], least: int = 1) -> bool:
    """With `least` known headings or more. One of a legend, such as "Value, Meaning", counts too."""
    roles = [role.name for cell in cells[:200] if cell and (role := role_of(cell))]
    if "id" in roles:
        return sum(map(bool, cells)) > 1 and len(roles) >= least
    return len(set(roles)) > 1 and not {"number", "code", "subject", "value", "category"}.isdisjoint(roles)


def is_legend(headings: list[str]) -> bool:
    """As "Value, Meaning" is."""
    roles = {role.name if (role := role_of(cell)) and not role.listed else None for cell in headings[:200]}
    return roles <= {"value", "code", "text", "description", "comment"}


def _agreed(found: set[str]) -> str | None:
    if len(found - {"V"}) == 1 and {*map(family, found)} == {"V"}:
        return (found - {"V"}).pop()
    if len({*map(family, found)}) == 1:
        return found.pop() if len(found) == 1 else "V"
    return None


def _by_id_words(text: str) -> set[str]:
    return {"".join(groups).upper() for groups in _ID_WORD.findall(text)}


def listed_by_name(name: str) -> str | None:
    """What the name of a sheet or file says that it lists. One that says two things says nothing."""
    text = _spaced(name)
    if _LEGEND.search(text) and not has_id_word(name):
        return OTHER
    found = {listed for listed, pattern in _WORDS.items() if _says(pattern, text)}
    if by_id := _by_id_words(text):  # these outrank the words, which can only add a variable's class
        is_variables = {*map(family, by_id | found)} == {"V"}
        return _agreed(by_id | found if is_variables else by_id)
    return _agreed(found)


def _says(pattern: re.Pattern[str], text: str) -> bool:
    """A letter or two may be anything, as in "oven v2"."""
    return any(len(word) > 3 or not word.isascii() or word == "var" for word in pattern.findall(text))


def has_id_word(title: str) -> bool:
    return bool(re.search(r"\b(sv|dv|ec|ce|al|rpt)ids?\b", _spaced(title)))


def listed_by_title(title: str) -> str | None:
    """A title may be any sentence, so it counts only if it has a word such as SVID, or says nothing else."""
    if not has_id_word(title):
        title = re.sub(r"\(.*\)", "", title[:200])
        rest = functools.reduce(lambda left, pattern: pattern.sub(" ", left), _WORDS.values(), _spaced(title))
        if not all(map(_FILLER.fullmatch, rest.split())):
            return None
    return listed_by_name(title)


def is_abbreviation(cell: str) -> bool:
    return len(cell) < 20 and bool(
        folded(cell) in _ABBREVIATIONS or re.fullmatch(r"((sv|dv|ec)(id)?){2,}", folded(cell))
    )


@functools.lru_cache(maxsize=256)
def listed_by_cell(cell: str) -> str | None:
    """In a column that gives each row's class."""
    text = folded(cell[:40])
    return _ABBREVIATIONS.get(text) or _CLASSES.get(text) or ("V" if is_abbreviation(cell) else None)


def is_history(sheet: str) -> bool:
    return bool(_HISTORY.search(_spaced(sheet)))


def category_of(cell: str) -> int | None:
    text = folded(cell).removesuffix("s")
    return _CATEGORIES.index(text) + 1 if text in _CATEGORIES else None
