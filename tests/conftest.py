"""Settings for the whole suite."""

from mla_gym.support import kernel_cache

# A process says this once. Saying it now keeps it out of whichever test happens to compile first.
kernel_cache.say_once(kernel_cache.COMPILING)


def pytest_collection_modifyitems(items):
    """Run the manual's examples first. They take minutes, and would keep one worker busy after the rest."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")
