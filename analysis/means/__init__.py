"""The statistics of a sweep's cells, with what each mean leaves out."""
