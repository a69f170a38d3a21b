"""Model files: arrays and JSON in a zip archive, with no pickle: docs/development/format.md."""
