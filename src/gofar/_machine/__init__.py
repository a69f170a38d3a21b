"""What this machine allows a fit: cores, memory, and its BLAS."""
