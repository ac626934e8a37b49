"""Pure functions from variances and costs to designs, columns and sample sizes."""
