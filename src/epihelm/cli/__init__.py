"""The command line: parse, call the library, show. Nothing heavy is imported until a command runs."""
