"""Every word that gofar recognises in users' data. All are English, and in lower case."""

import re

# Missing values.

MISSING = frozenset({"n/a", "na", "nan", "null", "#n/a", "?", ".", "-", "missing"})
MISSING_CELLS = ("na", "-9", "nan", "n/a", "#n/a", "null", ".")  # read_table's default
MISSING_IDS = MISSING | {"", "0", "--", "---", "none", "unknown"}  # of variants
# Such as 9, 98, 777 and -1: the usual codes for refused, don't know and not asked.
CODE = re.compile(r"-\d+|9*[789]|9+[56]|6{2,}|7+|8+")
NEGATIVE_CODE = re.compile(r"-(9*[789]|7+|8+)")
NO_ANSWER = re.compile(
    r"refus(ed|al|es?)\b.*|declined?( to .*)?|(i )?(would |d )?(prefer|rather)\w* not\b.*|"
    r"no (answer|response|reply|data)|not (applicable|asked|answered|stated|ascertained|reported)|"
    r"(in|non )applicable|does ?(no|n)t apply|(valid |legitimate )?skip(ped)?|unanswered|"
    r"missing( .*)?|n ?a|nan|null|dk ?(na|ref\w*|rf)"
)
NO_OPINION = re.compile(  # in the middle of a scale, these are its midpoint
    r"(i )?do ?(no|n)t (know|remember|recall)\b.*|d ?k|can ?(no|n)?t (say|choose|decide|tell)|"
    r"not (sure|known)\b.*|unsure|unknown|undecided|no opinion"
)

# No and yes. A predictor that is spelled in one of the plain ways has a lower-case name.

PLAIN_NO_YES = ["no/yes", "false/true", "absent/present", "negative/positive", "control/case"]
NO_YES = [*PLAIN_NO_YES, "n/y", "0/1", "0.0/1.0", "f/t", "neg/pos", "controls/cases"]
NO_YES += ["unchecked/checked", "not detected/detected", "not selected/selected"]
NO_YES += ["unaffected/affected"]
DENIALS = frozenset({"no", "not", "non", "none", "never", "without", "negative", "absent"})
DENYING_PREFIXES = ("un", "non", "in", "dis", "im")

# Times to events: the labels of a status, and the words in the names of columns.

CENSORED = re.compile(
    r"(right ?)?censored|alive|living|surviv(ed|es|ing|or)|lost( to .*)?|ongoing|"
    r"(event|disease|relapse|recurrence|progression) ?free|cnsr"
)
EVENT = re.compile(
    r"events?|dead|death|died|deceased|expired|uncensored|fail(ed|ure)|relapsed?|"
    r"recurr(ed|ence)|progress(ed|ion)"
)
OTHER_STATUS = {"censored": "event", "event": "censored", "alive": "dead", "dead": "alive"}
TIME_NAME = re.compile(
    r"(fu|s|surv|os|pfs|event)?time|days|weeks|months|years|yrs|duration|followup|follow|fu|tte|t"
)
STATUS_NAME = re.compile(
    r"(os|pfs)?status|fustat|events?|censor(ed|ing)?|cens|cnsr|dead|death|died|observed"
)

# Scales, from low to high, with | between the words of one level.

SCALES = (
    "none|no|absent|normal, very low|minimal, low|mild|slight|light, "
    "medium|moderate|mid|middle|intermediate|average, high|severe|heavy|marked, "
    "very high|very severe|extreme|critical",
    "never, almost never|very rarely, rarely|seldom, occasionally, sometimes, often|frequently, "
    "usually|very often|most of the time, almost always, always|all of the time",
    "no, maybe|not sure|unsure|dont know, yes",
    "never, yearly, monthly, weekly, daily",
    "never, former|past|previous|ex, current",
    "very poor|very bad|terrible, poor|bad, fair|average|ok|okay, good, very good|great, excellent",
    "very small|tiny, small, medium, large|big, very large|huge",
    "much worse, worse, same|about the same|no change|unchanged, better, much better",
    "not at all|none, a little|slightly|a little bit, somewhat|some, moderately, quite a bit, "
    "very|a lot|very much, extremely|a great deal",
    "none, primary, secondary|high school, tertiary|college|bachelor, master, phd|doctorate",
)
# For the scales that are made of one word, such as "satisfied", its denial and these.
DEGREES = {"not at all": -6, "not": -3, "slightly": 1, "somewhat": 2, "fairly": 2, "moderately": 2}
DEGREES |= {"tend to": 2, "": 3, "very": 4, "strongly": 4}
DEGREES |= {"extremely": 5, "completely": 5, "totally": 5}
MIDPOINT = re.compile(r"neutral|neither\b.*")
LESS, MORE = "<|≤|under|less than|below|up to", "[>+]|over|more|above"
TIME_UNITS = re.compile("day|week|month|year|hour|min")
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

# Tables of people: the name of an index of IDs, and the labels of rows that are nobody's.

ID_NAME = re.compile(r"#?(iid|eid|id(_2)?|f\.eid|(sample|subject|person)(.?id)?)")
SUMMARY_ROW = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|median|count|n|sd|min|max|units?|types?|labels?|[fi]id"
)


def in_name(name: str) -> list[str]:
    """The words of a column's name, such as ``os_days`` or ``isAlive``."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
