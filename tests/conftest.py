def pytest_configure(config):
    # The services' own filter, which pytest would otherwise undo.
    config.addinivalue_line("filterwarnings", "ignore:The 'alias' attribute with value")
