"""Model files: arrays and JSON in a zip archive, with no pickle. docs/files.md gives the format."""

from gofar._storage.models import load, save

__all__ = ["load", "save"]
