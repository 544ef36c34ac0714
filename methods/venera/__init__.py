"""The Venera 15/16 strip radar: its catalogue, its signal and its geometry."""
