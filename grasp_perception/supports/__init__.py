"""The surfaces that things stand on."""
