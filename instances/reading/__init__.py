"""Reading files as people keep them: text, documents, tables and numbers."""
