"""Files that people and other programs write. Each reader names the file, line and cause."""
