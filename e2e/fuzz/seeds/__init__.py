"""The first inputs of the fuzzers, made from the samples."""
