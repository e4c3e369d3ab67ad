"""The classes of results, and writing a results folder and reading it back."""
