import pytest

pytest.register_assert_rewrite("support")


def pytest_collection_modifyitems(items):
    """Files that boot the lab take longest, so they start first and short ones fill the gaps."""
    lab_files = {item.path for item in items if item.get_closest_marker("lab")}
    items.sort(key=lambda item: item.path not in lab_files)
