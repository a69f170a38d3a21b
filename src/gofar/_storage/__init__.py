"""Model files: arrays and JSON in a zip archive, with no pickle. docs/files.md gives the format."""

from gofar._storage.models import ADDED_IN_VERSION_2, load, save

__all__ = ["ADDED_IN_VERSION_2", "load", "save"]
