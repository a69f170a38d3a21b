"""The command line. It turns flags into calls of the library, and results into files."""
