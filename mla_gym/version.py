"""The release number, which stored results and agents record."""

__version__ = "1.2.0"
