"""Text for LaTeX and for terminals."""

import re

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ",
    "ℓ": r"$\ell$", "∞": r"$\infty$", "×": r"$\times$", "‖": r"$\|$", "ρ": r"$\rho$", "σ": r"$\sigma$", "−": "$-$",
    "≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "₁": "$_1$", "⁻": "$^-$", "¹": "$^1$",
}  # fmt: skip


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", text)
