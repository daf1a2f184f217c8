"""The search of the tree, in this thread or shared among workers."""
