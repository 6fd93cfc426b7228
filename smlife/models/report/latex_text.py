"""Names and numbers as LaTeX, in the way that papers set them."""

import re
import unicodedata
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal

from smlife.models.report.markup import LATEX_ESCAPES

MISSING = "--"
#: Its exponents reach far beyond a float's, as a parameter in a paper's form may.
WIDE = Context(Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[])

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
).split()
_GREEK_LETTERS = {
    # Unicode spells it "lamda".
    unicodedata.lookup(
        f"greek {'small' if name.islower() else 'capital'} letter {name.replace('mbd', 'md')}"
    ): name
    for name in _GREEK_NAMES
}
_GREEK = (
    {name: name for name in _GREEK_NAMES}
    | _GREEK_LETTERS
    | dict.fromkeys(["lam", "lamb", "lamda", "lmbda", "lambd"], "lambda")
)
_ESCAPES = LATEX_ESCAPES | str.maketrans(
    # At the start of a row a star, like a bracket, would be read as part of the line break.
    {"\n": " ", "*": "{*}"} | {letter: rf"$\{name}$" for letter, name in _GREEK_LETTERS.items()}
)


def escaped(text: object) -> str:
    return str(text).translate(_ESCAPES)


def symbol(name: str) -> str:
    """A Greek or one-letter name as mathematics, with a closing number as its subscript."""
    match = re.fullmatch(r"([^\W\d_]+)_?(\d*)", name)
    if match is None:
        return escaped(name)
    stem, index = match.groups()
    if stem not in _GREEK and not re.fullmatch("[A-Za-z]", stem):
        return escaped(stem) + f"$_{{{index}}}$" * bool(index)
    letter = "\\" + _GREEK[stem] if stem in _GREEK else stem
    return f"${letter}" + f"_{{{index}}}" * bool(index) + "$"


def significant(value: Decimal, digits: int) -> str:
    """With so many significant digits, and a power of ten if it is very large or small."""
    if not value.is_finite():
        return to_places(float(value), 0)
    if not value:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not -4 <= int(exponent) < 6:
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return _signed(f"{value:.{max(digits - 1 - int(exponent), 0)}f}")


def to_places(value: float, places: int) -> str:
    text = f"{value:z.{places}f}"
    return {"nan": MISSING, "inf": r"$\infty$", "-inf": r"$-\infty$"}.get(text, _signed(text))


def probability(value: float) -> str:
    return "$<0.0001$" if value < 1e-4 else to_places(value, 4)


def printed_width(text: str) -> int:
    """Roughly, in characters."""
    return len(re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "x", text)))


def _signed(text: str) -> str:
    """Outside mathematics a minus would be a hyphen."""
    return f"${text}$" if text.startswith("-") else text
