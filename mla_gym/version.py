"""The release number, which stored results and agents record."""

__version__ = "1.0.0"
