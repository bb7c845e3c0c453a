"""Clutter removal with a floating hand."""
