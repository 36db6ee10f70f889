"""Numbers, symbols and positions as people write them. Terminals and JSON keep plain ASCII."""

import math
import re

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
GLUE = "\N{NO-BREAK SPACE}"

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"f1dot": "ḟ", "f2dot": "f\N{COMBINING DIAERESIS}", "f3dot": "f⁽³⁾", "h0": "h₀"}
_NU = "\N{GREEK SMALL LETTER NU}"
_SYMBOLS |= {
    "nu": _NU,
    "nu_dot": f"{_NU}\u0307",
    "nu_ddot": f"{_NU}\u0308",
    "nu_dddot": f"{_NU}⁽³⁾",
}
# A word stands alone if it is no part of a name, a path or an option.
_BEFORE, _AFTER = r"(?<![^\s(\[|~])", r"(?=[.,;:)\]|%]*(?:\s|$))"
_PARTS = re.compile(
    r"(?P<setting>\b\w+ = \[[^\]]*\])"  # which is there to be copied into a plan file
    r"|(?P<depth> / sqrt\(Hz\))"
    rf"|(?P<position>{_BEFORE}(?P<alpha>\d\.\d{{6}}), ?(?P<delta>-?\d\.\d{{6}}) rad\b)"
    rf"|(?P<number>{_BEFORE}-?\d+(?:\.\d+)?(?:e[+-]\d\d+)?{_AFTER})"
    rf"|(?P<symbol>{_BEFORE}(?:{'|'.join(_SYMBOLS)}){_AFTER})"
    r"|(?P<power>(?<=Hz/s)\^\d)"
    r"|(?P<error>(?<=\d) \+- (?=\d))"
    r"|(?P<product>(?<=\d) x (?=\d))"
)


def typeset(text: str) -> str:
    """Rewrite the plain text of a printout, such as "9.9e+04 +- 3 at f1dot -1e-09", for a page.

    The result is still text, and not HTML. Do not pass it a name that a user chose.
    """
    return _PARTS.sub(_rewritten, text)


def number(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, with a power of ten if it needs one."""
    return _figures(f"{value:.{digits}g}")


def position(alpha: float, delta: float) -> str:
    """Write a right ascension and a declination, from radians, in hours and degrees."""
    tenths = round(math.degrees(alpha) / 15 * 36_000) % (24 * 36_000)
    arcseconds = round(abs(math.degrees(delta)) * 3600)
    sign = MINUS if delta < 0 and arcseconds else "+"
    parts = [
        f"{tenths // 36_000:02}ʰ",
        f"{tenths // 600 % 60:02}ᵐ",
        f"{tenths % 600 / 10:04.1f}ˢ,",
        f"{sign}{arcseconds // 3600:02}°",
        f"{arcseconds // 60 % 60:02}\N{PRIME}",
        f"{arcseconds % 60:02}\N{DOUBLE PRIME}",
    ]
    return GLUE.join(parts)


def _rewritten(found: re.Match[str]) -> str:
    match found.lastgroup:
        case "depth":
            return f"{GLUE}/√Hz"
        case "position":
            return position(float(found["alpha"]), float(found["delta"]))
        case "number":
            return _figures(found[0])
        case "symbol":
            return _SYMBOLS[found[0]]
        case "power":
            return found[0][1:].translate(_RAISED)
        case "error":
            return f"{GLUE}±{GLUE}"
        case "product":
            return f"{GLUE}{TIMES}{GLUE}"
    return found[0]


def _figures(printed: str) -> str:
    """Rewrite one number as Python prints it. GPS times and seeds keep their digits together."""
    sign = MINUS * printed.startswith("-")
    mantissa, _, exponent = printed.removeprefix("-").partition("e")
    if exponent:
        power = "10" + str(int(exponent)).translate(_RAISED)
        return sign + (power if mantissa == "1" else f"{mantissa}{GLUE}{TIMES}{GLUE}{power}")
    if re.fullmatch(r"[1-9]\d{4,7}", mantissa):
        return f"{sign}{int(mantissa):,}"
    return sign + mantissa
