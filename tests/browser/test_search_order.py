"""What the built book's search puts first: a chapter, then a definition, then other passages."""

from urllib.parse import urlencode

import pytest


@pytest.fixture
def results(new_window, site):
    """The page and the anchor that each result of a search leads to, in order."""
    context = new_window(offline=True)
    page = context.new_page()

    def results(query):
        page.goto(f"{(site / 'search.html').as_uri()}?{urlencode({'q': query})}")
        page.locator("#search-results .search-summary").wait_for()
        links = page.locator("#search-results li > a")
        return links.evaluate_all(
            "all => all.map(a => [a.pathname.split('/').pop(), a.hash.slice(1)])"
        )

    yield results
    context.close()


@pytest.mark.parametrize(
    ("query", "chapter"),
    [
        ("Weibull", "weibull_salvage"),
        ("weibull", "weibull_salvage"),
        ("Production", "ramp_production"),
        ("season", "season"),
    ],
)
def test_a_chapter_comes_before_a_class_of_the_same_name(results, query, chapter):
    assert results(query)[0][0] == f"{chapter}.html"


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("review", ["invlib.review.review", "invlib.review.Review"]),
        ("Review", ["invlib.review.Review", "invlib.review.review"]),
        ("Weibull", ["invlib.decay.Weibull"]),
    ],
)
def test_each_definition_is_near_the_top_and_the_one_as_typed_leads(results, query, names):
    assert [anchor for _, anchor in results(query)[:5] if anchor in names] == names
