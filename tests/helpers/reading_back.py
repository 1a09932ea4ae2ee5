"""Read drawn LaTeX back into SymPy as a person would: digits side by side make one number."""

import re

import sympy as sp

SPACING = r"\\begin\{align\*\}|\\end\{align\*\}|\\\\\[3pt\]|\\,|&|\s"
SIZES = r"\\left|\\right|\\bigg?[lr]"
TOKEN = r"\\[A-Za-z]+(?:_\{\w\})?|[A-Za-z](?:_\{\w\})?|[\d.]+|."
CLOSING = {"(": ")", "[": "]", "{": "}"}
ENDS = {"+", "-", ")", "]", "}", "=", ",", "d", None}


def read(latex, symbols):
    """The right-hand side of a drawn equation. `symbols` may not include one named d."""
    spaced = re.sub(r"(\\[A-Za-z]+) ", r"\1~", re.sub(SIZES, "", latex.replace(r"\qquad {}", "")))
    text = re.sub(SPACING, "", spaced).partition("=")[2]
    tokens = [x for x in re.findall(TOKEN, text) if x != "~"]
    reader = Reader(tokens, {sp.latex(x): x for x in symbols})
    found = reader.sum()
    assert not reader.tokens, latex
    return found


class Reader:
    def __init__(self, tokens, symbols):
        self.tokens, self.symbols = tokens, symbols

    def next_is(self, *options):
        return self.tokens.pop(0) if self.tokens and self.tokens[0] in options else None

    def sum(self):
        total, sign = 0, self.next_is("-") or "+"
        while sign:
            total += self.product() * (1 if sign == "+" else -1)
            sign = self.next_is("+", "-")
        return total

    def product(self):
        total = self.power()
        while next(iter(self.tokens), None) not in ENDS:
            self.next_is(r"\cdot")
            total *= self.power()
        return total

    def power(self):
        base = self.atom()
        return base ** self.atom() if self.next_is("^") else base

    def atom(self):
        token = self.tokens.pop(0)
        if token in CLOSING:
            inside = self.sum()
            assert self.next_is(CLOSING[token])
            return inside
        if token[0].isdigit():
            # 2 ½ would be read as two and a half.
            assert self.tokens[:1] != [r"\frac"] or not "".join(self.tokens[2:6:3]).isdigit()
            return sp.Rational(token)
        if token == r"\frac":
            return self.atom() / self.atom()
        if token == r"\sqrt":
            root = self.atom() if self.tokens[0] == "[" else 2
            return self.atom() ** (1 / sp.S(root))
        if token == r"\ln":
            power = self.atom() if self.next_is("^") else 1
            return sp.log(self.atom()) ** power
        if token.startswith(r"\int"):
            assert token == r"\int_{0}" and self.next_is("^")
            end, integrand = self.atom(), self.product()
            assert self.next_is("d")
            # Whatever is attached to the variable is read as a part of it.
            return sp.Integral(integrand, (self.power(), 0, end))
        return sp.E if token == "e" else self.symbols[token]
