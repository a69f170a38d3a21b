"""Summary statistics of genome-wide association studies, and the fits to them."""
