"""Dynamic fault trees (Dugan, Bavuso and Boyd 1992): their gates, their modules, and what one step does to them."""
