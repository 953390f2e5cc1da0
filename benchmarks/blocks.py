"""The generated blocks of a Markdown page, each between `<!-- begin NAME -->` and `<!-- end NAME -->`."""


def _split(page, name):
    """The page up to and with the first marker, the block, and the page from the second marker on."""
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    if page.count(begin) != 1 or page.count(end) != 1 or page.index(end) < page.index(begin):
        raise ValueError(f"The page needs {begin} and then {end}, once each.")
    first, last = page.index(begin) + len(begin), page.index(end)
    return page[:first], page[first:last], page[last:]


def read(page, name):
    return _split(page, name)[1].strip()


def replace(page, name, text):
    """The page with one block rewritten. Blank lines keep the markers out of a table."""
    before, _, after = _split(page, name)
    return f"{before}\n\n{text.strip()}\n\n{after}"


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def publish(page, name, content):
    """Print a block, and write it into its page."""
    print(content)
    page.write_text(replace(page.read_text("utf-8"), name, content), "utf-8")
