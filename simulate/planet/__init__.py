"""An invented planet, which knows of no instrument."""
