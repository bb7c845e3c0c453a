"""Emptying a tote and a shelf, with a floating hand or with the arm."""
