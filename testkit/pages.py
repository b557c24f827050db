"""Reads a page as its user sees it."""

from itertools import combinations

MARKUP = '</script><img src=x onerror="alert(1)">&amp;$x'
"""A name that would be more than text if it were ever parsed."""


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def rows(page, title):
    """The rows of a card's table, each by the names of its columns."""
    (table := card(page, title).locator("table")).wait_for()
    head, *body = table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))")
    return [dict(zip(head, row, strict=True)) for row in body]


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


def sticking_out(page, selector):
    """The matching elements that reach past either side of the window."""
    return page.locator(f"html, {selector}").evaluate_all(
        "all => all.filter(e => {const {left, right} = e.getBoundingClientRect();"
        "return left < 0 || Math.max(right, e.matches('html') * e.scrollWidth) > innerWidth})"
        ".map(e => e.outerHTML.slice(0, 80))"
    )


def overlaps(page, selector):
    """The pairs of matching elements that cover each other on the screen."""
    boxes = page.locator(selector).evaluate_all(
        "all => all.map(e => ({...e.getBoundingClientRect().toJSON(), text: e.textContent}))"
    )
    return [
        (a["text"], b["text"])
        for a, b in combinations(boxes, 2)
        if max(a["left"], b["left"]) < min(a["right"], b["right"])
        and max(a["top"], b["top"]) < min(a["bottom"], b["bottom"])
    ]
