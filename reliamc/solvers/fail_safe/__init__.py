"""Systems that may never fail: telling which those are, and what to say of them in place of a mean life."""
