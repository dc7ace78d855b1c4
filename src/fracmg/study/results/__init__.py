"""From artifacts to the files of a study, and back into Python."""
