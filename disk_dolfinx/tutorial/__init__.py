"""All that serves only oomph-lib's tutorial: its case, start, comparison, files and figures."""
