"""Widgets, colours and number formats that all pages use."""
