"""Model files: arrays and JSON in a zip archive, with no pickle. docs/files.md gives the format."""
