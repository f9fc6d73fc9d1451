"""The tree network: its features, its message passing, and its forms with and without torch."""
