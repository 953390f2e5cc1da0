"""The web app: a thin front on the library, drawn with the report's own sections and charts."""
