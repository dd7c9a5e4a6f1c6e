"""The command line: typed config to `solve`, errors to exit codes. The only importer of Hydra."""
