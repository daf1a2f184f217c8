"""Problems as users write them. Everything is seeded, and uses public names only."""
