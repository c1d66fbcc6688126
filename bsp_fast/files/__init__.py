"""Reading problem and count files, and writing output files safely."""
