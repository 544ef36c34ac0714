"""The Planetary Data System's labels and images, VICAR, and SPICE kernels."""
