"""The stages of a campaign, and the store that keeps their work."""
