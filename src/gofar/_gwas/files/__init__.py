"""From a file of summary statistics to its columns. Only this package needs PyArrow."""
