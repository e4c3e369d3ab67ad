"""What serves only oomph-lib's tutorial: its case and its figures."""
