"""The command's answers, held and formatted as columns, so that a million of them are quick."""
