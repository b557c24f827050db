from testkit.browser import browser, screenshot, tab, visit  # noqa: F401
