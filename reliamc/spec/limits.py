"""How large a model file may be. These bound the time and memory that any file can cost."""

MAX_BYTES = 20 * 2**20
MAX_COMPONENTS = 100_000
MAX_NESTING = 200
MAX_NODES = 1_000_000
CHARACTERS_PER_NODE = 100  # long text counts as many nodes, or aliases could multiply it for free
MAX_KEY_LENGTH = 1024  # YAML's own limit for ordinary keys

TOO_DEEP = f"more than {MAX_NESTING} levels of inline nesting; name the inner parts under 'blocks' or 'gates'"
TOO_MANY_NODES = f"the file has more than {MAX_NODES:,} nodes once its aliases are expanded"
TOO_MANY_COMPONENTS = f"the model has more than {MAX_COMPONENTS:,} components"
