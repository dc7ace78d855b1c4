"""Formulas as people write them on paper and in other languages.

This rewrites 2x, x², √x, sin x, np.exp(x) and x.*x in Python's notation, token by token. Text with
two readings, such as 1/2x, is refused. It is only tried on text that fails as it stands.
"""

import re
from collections.abc import Collection

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_WORDS = ("if", "else", "and", "or", "not", "in", "is", "for", "lambda")
_AFTER_A_TERM = ("", "+", "-", ")", ",", "<", ">", "<=", ">=")


def respelled(source: str, functions: Collection[str]) -> str:
    """`source` in Python's notation. If it is ambiguous, a `ValueError` says how to write it."""
    source = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda power: f"**({power[0].translate(_RAISED)})", source)
    source = re.sub(r"\b(?:np|numpy|math)\.(?=[a-z])", "", source.replace("√", " sqrt "))
    source = re.sub(r"(?<=[^\d])\.(?=[*/])", "", source).replace("[", "(").replace("]", ")")
    if "|" in source:
        raise ValueError("write abs(x) for |x|, and `or` between conditions")
    tokens, result = [*_TOKEN.findall(source), "", ""], list[str]()
    for k, token in enumerate(tokens[:-2]):
        before = tokens[k - 1]
        # gamma is a variable too, so only a bracket makes it the function.
        takes = before in functions and (before != "gamma" or token == "(")
        if takes and token != "(":
            if not _is_value(token) or tokens[k + 1] not in _AFTER_A_TERM:
                raise ValueError(f"put brackets around the argument, as in {before}(2 * x)")
            token = f"({token})"
        elif not takes and (before == ")" or _is_value(before)) and _starts_a_factor(token):
            if _follows_a_slash_or_power(tokens[:k], functions) or token == "e":
                raise ValueError(
                    "it has two meanings; write * and brackets, as in (1/2) * x or 1 / (2 * x)"
                )
            result.append("*")
        result.append(token)
    return " ".join(result)


def _is_value(token: str) -> bool:
    return bool(re.fullmatch(r"[\w.][\w.+-]*", token)) and token not in (*_WORDS, ".")


def _starts_a_factor(token: str) -> bool:
    return token == "(" or (token.isidentifier() and token not in _WORDS)


def _follows_a_slash_or_power(tokens: list[str], functions: Collection[str]) -> bool:
    """Whether the last factor is a divisor or an exponent, as the 2 in 1/2x and e^-2x."""
    k, depth = len(tokens) - 1, 0
    while k > 0 and (depth := depth + (tokens[k] == ")") - (tokens[k] == "(")):
        k -= 1
    while k > 0 and tokens[k - 1] in functions:
        k -= 1
    signless = tokens[: k - 1] if k > 0 and tokens[k - 1] in "+-" else tokens[:k]
    return signless[-1:] in (["/"], ["**"], ["%"])
