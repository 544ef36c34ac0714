"""The stages of a campaign: each reads, calls methods and writes."""
