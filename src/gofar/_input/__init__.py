"""From what users pass to validated arrays with names."""
