"""The perception node and its cameras."""
