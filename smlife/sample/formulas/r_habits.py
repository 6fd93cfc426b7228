"""What to write in place of R's functions and syntax."""

import re

_FUNCTIONS = {
    **dict.fromkeys(("factor", "ordered"), "Write C(x)."),
    "relevel": "Write C(x, Treatment('the reference level')).",
    "strata": "Pass param_formulas={'shape': '~ C(x)'}.",
    "offset": "Pass offset=.",
    "cluster": "Pass cov_type='cluster' to fit.",
    "poly": "Write x + I(x**2), or bs(x, df=3).",
    **dict.fromkeys(("ns", "rcs", "pspline", "s"), "Write cr(x, df=3, constraints='center')."),
    "ifelse": "Write np.where.",
    "cut": "Write pd.cut.",
    "pmin": "Write np.minimum.",
    "pmax": "Write np.maximum.",
    "interaction": "Write a:b.",
    "c": "Write a list, as [1, 2].",
    **dict.fromkeys(("mean", "sd"), "Write center(x) or standardize(x)."),
    "TRUE": "Write True.",
    "FALSE": "Write False.",
    **{
        name: f"Write np.{name}."
        for name in "log log10 log2 log1p exp expm1 sqrt sin cos floor sign".split()
    },
}
_SYNTAX = {
    r"\bas\.factor\(": "Write C(x).",
    r"\bas\.(numeric|integer)\(": "Write x.astype(float).",
    r"\bis\.na\(": "Write x.isna().",
    r"% ?in ?%": "Write x.isin([...]).",
    r"\w\$\w": "Write the column's name alone, without the frame and $.",
    r"&&|\|\|": "Write & or |, with each comparison in brackets.",
    r"!(?!=)": "Write ~ for 'not', inside I().",
}


def hint_for_name(name: str) -> str:
    return _FUNCTIONS.get(name, "")


def hint_for_syntax(code: str) -> str:
    return next((hint for pattern, hint in _SYNTAX.items() if re.search(pattern, code)), "")
