"""The limits of YAML files, which hold for XML too. A test keeps them equal."""

MAX_BYTES = 20 * 2**20
MAX_COMPONENTS = 100_000
MAX_NESTING = 200
MAX_NODES = 1_000_000
