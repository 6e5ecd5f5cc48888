"""A MkDocs hook that turns formulas into MathML, so that the built manual needs no script or network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'class="arithmatex">\\([(\[])(.*?)\\[)\]]<', re.S)


def on_page_content(content, **_):
    def rendered(match):
        display = "inline" if match[1] == "(" else "block"
        return f'class="formula">{convert(html.unescape(match[2]), display=display)}<'

    return FORMULA.sub(rendered, content)
