"""The driver, its registry, and a folder for each analysis: a case in, a result out."""
