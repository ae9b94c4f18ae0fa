"""One module for each section of the suite. Its `run(settings)` returns Markdown."""
