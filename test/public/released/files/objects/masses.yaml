format_version: 1
masses:
  bracket: 0.35    # kg, for bracket.off
