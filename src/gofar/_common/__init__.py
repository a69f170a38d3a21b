"""What every layer uses: types, messages, progress, tables for users, and atomic files."""
