"""The browser viewer, on viser: of a file (`graspline view`) or of the running graph (`viewer:=true`)."""
