"""PLINK's files: genotypes in place, and the tables and scores that go with them."""
