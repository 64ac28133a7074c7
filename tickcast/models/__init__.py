"""Statistics on arrays. Nothing here reads a clock, and only a saved fit touches a file."""
