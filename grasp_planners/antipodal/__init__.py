"""What LoCoMo and SpectGRASP share: opposed pairs of contacts, and their scores."""
