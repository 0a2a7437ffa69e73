"""What the name of a column says that it holds."""

import re

TIME = r"t|(obs)?(time|date)|datetime|timestamp|epoch|[bhmr]?jd|b[tkm]jd|hmjd|days?|years?"
VALUE = (
    r"y|(\w*sap|norm|rel)?flux|\w?mag|magnitude|(mn)?vel|velocity|rv|vrad"
    r"|counts|rate|brightness|intensity"
)
INSTRUMENT = r"tel|telescope|inst?|instr|instrument|spectrograph|observatory|camera|band|filter"
AXIS = r"x|(raman)?shift|wave(number|length)?s?|wn|wl|lambda|freq(uency)?|energy|ppm|nm|cm|mz"
INDEX = r"index|idx|id|row|no|n|sample"
_ERROR = r"err(or)?s?|sig(ma)?|unc(ert(ainty)?)?"
#: These make a name that of something else: the sky's flux, or the time of an exposure.
_OTHER = {"sky", "bkg", "background", "model", "fit", "residual", "exp", "exposure", "corr"}


def _words(name: str) -> list[str]:
    """Return the words of a name in lower case, without any unit in brackets."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*", "", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def key(name: str) -> str:
    """Return a name without its case, punctuation and unit."""
    return "".join(_words(name))


def error_of(name: str) -> str | None:
    """Return the key of what this is the error of: "" if it does not say, None if it is none."""
    words = _words(name)
    rest = [word for word in words if not re.fullmatch(rf"{_ERROR}|e|sd|std|stdev", word)]
    if rest != words:
        return "".join(rest)
    before = rf"(?:err(?:or)?|sig(?:ma)?)(?P<after>{VALUE})|[des](?P<short>y|flux|mag|vel|rv|vrad)"
    found = re.fullmatch(rf"(.+?)(?:{_ERROR})|{before}", key(name))
    return (found[1] or found["after"] or found["short"]) if found else None


def likeness(name: str, kind: str) -> int:
    """Return 2 if a name is one of this kind, 1 if one of its words is, and otherwise 0."""
    words = _words(name)
    if error_of(name) is not None or _OTHER.intersection(words):
        return 0
    if not any(re.fullmatch(kind, word) for word in words):
        return 0
    return 2 if len(words) == 1 else 1


def best_named(names: list[str], columns: list[int], kind: str) -> list[int]:
    """Return those of the columns whose names are most like this kind, if any is like it."""
    likes = {k: likeness(names[k], kind) for k in columns}
    return [k for k in columns if likes[k] == max(1, *likes.values())]
