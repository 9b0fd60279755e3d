"""The offline HTML report, and its charts."""
