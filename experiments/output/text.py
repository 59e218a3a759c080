"""Text for LaTeX and for terminals."""

import re
import unicodedata

_TEXT = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ",
    "\N{NO-BREAK SPACE}": "~", "–": "--", "—": "---", "…": r"\dots{}",
}  # fmt: skip
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_MATH = {char: f"\\{name}" for char, name in zip("αβγδεζηθικλμνξπρστυφχψ", _GREEK.split(), strict=True)} | {
    "ω": r"\omega", "ℓ": r"\ell", "∞": r"\infty", "×": r"\times", "‖": r"\|", "−": "-", "≤": r"\le", "≥": r"\ge",
    "±": r"\pm", "√": r"\surd", "≈": r"\approx", "≠": r"\ne", "·": r"\cdot",
}  # fmt: skip
_PIECE = re.compile(r"ℓ(?P<p>∞|\d+(?:\.\d+)?|p\b)|(?P<above>[⁻⁺⁰¹²³⁴-⁹]+)|(?P<below>[₀-₉]+)|.", re.DOTALL)


def latex_text(text: str) -> str:
    """Text that LaTeX prints and never obeys. The name of a norm is set as a formula."""
    return _PIECE.sub(_latex_piece, text)


def _latex_piece(found: re.Match[str]) -> str:
    piece = found[0]
    if found["p"]:
        return rf"$\ell_{{{_MATH.get(found['p'], found['p'])}}}$"
    if found["above"] or found["below"]:
        script = unicodedata.normalize("NFKC", piece).replace("−", "-")
        return f"${'^' if found['above'] else '_'}{{{script}}}$"
    return f"${_MATH[piece]}$" if piece in _MATH else _TEXT.get(piece, printable(piece).replace("\ufffd", "?"))


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", text)
