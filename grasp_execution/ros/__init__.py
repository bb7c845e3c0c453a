"""The execution node, and its links to the rest of the graph."""
