"""`solve`, the flow model that users may change, and the diagnosis of a case without a plan."""
