"""What Magellan's two kinds share: vertical control, heights, brightness, orthoimages and changes."""
