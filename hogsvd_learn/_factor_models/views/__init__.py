"""The factors of several tables about the same samples."""
