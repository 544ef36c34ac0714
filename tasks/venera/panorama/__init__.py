"""The stages that read panoramas, write them and measure on them."""
