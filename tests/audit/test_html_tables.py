"""Tables in HTML, with the markup that publishers' pages use."""

import warnings

import pytest

from invlib.errors import Refusal
from invlib.ledger import read_printed
from invlib.ledger._printed import Names, read

NAMES = Names(["A", "h", "theta1"], ["T", "t1", "TC"], {"A": 50, "h": 4})
pytestmark = pytest.mark.filterwarnings("error")


def row(*cells):
    """A cell that begins with an attribute, as in ``rowspan=2>A``, brings its own bracket."""
    tags = (f"<td {x}" if x.startswith(("rowspan", "colspan")) else f"<td>{x}" for x in cells)
    return f"<tr>{'</td>'.join(tags)}</td></tr>\n"


def table(*rows):
    return f"<table>{''.join(rows)}</table>"


def cells(text, names=NAMES):
    return read(text, names=names).loc["table"].to_dict("index")


def doubts(text):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(read(text, names=NAMES).attrs["doubts"])


PLAIN = table(row("A", "T"), row("25", "0.1118"), row("75", "0.1936"))
READ = {"A = 25": {"T": "0.1118"}, "A = 75": {"T": "0.1936"}}
MERGED = f"""<table><thead>
{row("rowspan=3>Parameter", "rowspan=3>Change (%)", "", "colspan=3>Optimal solution")}
{row("", "rowspan=2><i>T</i><sup>*</sup>", "colspan=2><i>TC</i>")}
{row("", "Value", "% change")}
</thead><tbody>
{row("rowspan=2><i>A</i>", "&#43;50", "", "0.1936", "774.60", "22.47")}
{row("&minus;50", "&nbsp;", "<b>0.1118</b>", "447.21", "&#x2212;29.29")}
{row("rowspan=9>&theta;<sub>1</sub>", "&ndash;10", "", "0.1581", "1&#8201;632.46", "0.00")}
</tbody><tfoot>{row("colspan=6>Bold marks the shortest cycle.")}</tfoot></table>"""


@pytest.mark.parametrize("has_end_tags", [True, False])
def test_merged_cells_in_the_header_and_the_body(has_end_tags):
    text = MERGED if has_end_tags else MERGED.replace("</td>", "").replace("</tr>", "")
    assert cells(text) == {
        "A +50%": {"T*": "0.1936", "TC": "774.60", "TC (% change)": "22.47"},
        "A −50%": {"T*": "0.1118", "TC": "447.21", "TC (% change)": "−29.29"},
        "θ_1 –10%": {"T*": "0.1581", "TC": "1632.46", "TC (% change)": "0.00"},
    }


MATHML = "<math><msubsup><mi>t</mi> <mn>1</mn> <mo>&#x2217;</mo></msubsup></math>"


@pytest.mark.parametrize(
    "heading",
    [
        "<em>t</em><sub>1</sub><sup>∗</sup>",
        MATHML,
        MATHML.replace("<m", "<mml:m").replace("</m", "</mml:m"),
        MATHML.replace("<math>", "<math><semantics>").replace(
            "</math>", "<annotation>t_1^*</annotation></semantics></math>"
        ),
        r'<span class="mathjax-tex">\(t_{1}^{*}\)</span>',
        "$t_1^*$",
        '<span class="MathJax_Preview">t1</span><span class="MathJax"><nobr>t∗1</nobr></span>'
        '<script type="math/tex">t_1^*</script>',
        f'<span class="MathJax_SVG"><svg></svg><span class="MJX_Assistive_MathML">{MATHML}</span>'
        f'</span><script type="math/mml">{MATHML}</script>',
        f"<mjx-container><mjx-math></mjx-math><mjx-assistive-mml>{MATHML}</mjx-assistive-mml>"
        "</mjx-container>",
        f'<span class="katex"><span class="katex-mathml">{MATHML}</span><span>t1∗</span></span>',
        '<img src="a.gif" alt="$t_1^*$">',
        't<sub>1</sub>*<a href="#note"><sup>a</sup></a><!-- 7 --><span hidden>8</span>',
    ],
)
def test_a_symbol_is_read_once_however_it_is_drawn(heading):
    (name,) = read_printed(table(row("A", heading), row("25", "0.11"), row("75", "0.19")))
    assert name.replace("∗", "*") == "t_1*"


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.2&times;10<sup>&minus;3</sup>", "1.2e-3"),
        ("<math><mn>1.2</mn><mo>×</mo><msup><mn>10</mn><mn>3</mn></msup></math>", "1.2e3"),
        ("510.4<sup>2</sup>", "510.4"),
        ("510.4<sup>a,b</sup>", "510.4"),
        ('510.4<span style="vertical-align: super">2</span>', "510.4"),
        ('510.4<sup><a href="#note">2</a></sup>', "510.4"),
        ('510.4<span style="visibility:hidden">0</span>', "510.4"),
        ("<p>510.<wbr>4&#8203;</p>", "510.4"),
        ('<font face="Symbol">-</font>5.1', "−5.1"),
    ],
)
def test_marks_add_no_digit_to_a_number(cell, number):
    assert cells(table(row("A", "T"), row("25", cell))) == {"A = 25": {"T": number}}


@pytest.mark.parametrize(
    "text",
    [
        table(row("Parameter", "Value", "T"), row("A", "25<br>75", "<p>0.1118</p><p>0.1936</p>")),
        table(row("Value", "T"), row("colspan=2>A"), row("25", "0.1118"), row("75", "0.1936")),
        table(row(PLAIN), row("<hr>")),
        PLAIN.removeprefix("<table>"),
        table(row("", "A", "T"), row("0", "25", "0.1118"), row("1", "75", "0.1936")),
        PLAIN.replace("<table>", "<table><caption>Table 4. Optimum for h = 4</caption>"),
        PLAIN.replace("<td>A", "<td>" + table(row("Ordering"), row("cost (A)"))),
        f'<div>Table 1{PLAIN}</div><div style="display:none">Table 1{PLAIN}</div>',
        table(
            row('<span class="screen-reader-only">Empty Cell</span>', "T"),
            row("A = 25", "0.1118"),
            row("A = 75", "0.1936"),
        ),
    ],
)
def test_other_ways_to_lay_out_the_same_table(text):
    assert cells(text) == READ
    assert cells(text.replace("<td", "<TD").replace("</td", "</TD")) == READ


def page(*tables):
    parts = (
        f"<p>{'Some 12 words. ' * 200}</p><figure><header>Table {n}. Results</header>"
        f"<div>{x}</div></figure>{table(row('x = y', '(3)'))}"
        for n, x in enumerate(tables, 2)
    )
    return f"<!DOCTYPE html><html><script>let t = '<table>'</script><body>{''.join(parts)}</html>"


def test_a_page_gives_its_one_table_of_results():
    text = page(table(row("Symbol", "Value"), row("A", "50")), PLAIN)
    with pytest.warns(UserWarning, match="read only Table 3"):
        assert cells(text) == READ
    assert not doubts(text)


def test_among_several_tables_the_reader_chooses(tmp_path):
    path = tmp_path / "paper.html"
    path.write_text(page(PLAIN.replace("0.1", "0.3"), PLAIN), encoding="utf-8")
    with pytest.raises(Refusal, match=r"#2 \(A, T\); #3 \(A, T\).*'paper.html#3'"):
        read_printed(path)
    assert cells(f"{path}#3") == cells(f"{path}#Table 3") == READ
    with pytest.raises(Refusal, match="holds these tables"):
        read_printed(f"{path}#7")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (f"<div><p>Table 1. Results for h = 5</p>{PLAIN}</div>", "h = 5"),
        (f"<div><p>Table 1</p>{PLAIN}<p><sup>a</sup> Times are in days.</p></div>", "in days"),
        (page().replace("<body>", f"<p>{'x ' * 999}</p><p>Table 1 (h = 6)</p>{PLAIN}"), "h = 6"),
        (PLAIN.replace("</table>", row("colspan=2>All times are ×10<sup>2</sup>")), "a scale"),
        (PLAIN.replace("<table>", "<table>" + row("", "No shortages")), "No shortages"),
    ],
)
def test_the_words_around_a_table_may_raise_a_doubt(text, doubt):
    assert doubt in doubts(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("25", '<img src="minus.gif">25'), "is a picture"),
        (PLAIN.replace("25", "<mjx-container><mjx-c></mjx-c></mjx-container>25"), "is a picture"),
        (PLAIN.replace("0.1118", "0.1<sub>2</sub>"), "not a number"),
        (PLAIN.replace("0.1118", "<math><mfrac><mn>1</mn><mn>9</mn></mfrac></math>"), "'1/9'"),
        (table(row("A", "T"), row("1<br>2", "3<br>4<br>5")), "different numbers of lines"),
        (table(row("A", "25", "75"), row("T", "0.11", "0.19")), "transpose"),
        ("<html><a href='tables/1'>Full size table</a></html>", "only links"),
        (PLAIN.replace("25", "<b>" * 2000), "nest too deeply"),
    ],
    ids=lambda x: x[:20],
)
def test_what_cannot_be_read_is_refused(text, cause):
    with pytest.raises(Refusal, match=cause):
        read_printed(text)
