import re

from shiftbench.extension.parameters import parameters


def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page(root):
    readme = (root / "README.md").read_text("utf-8")
    pages = [str(page.relative_to(root)) for page in (root / "docs").rglob("*.md")]
    assert [page for page in pages if f"({page})" not in readme] == []


def test_the_catalogue_is_the_registry(root, registry):
    sections = (root / "docs/catalogue.md").read_text("utf-8").split("\n## ")[1:]
    listed = {
        (section.split()[0].lower(), line)
        for section in sections
        for line in section.splitlines()
        if line.startswith("| `")
    }
    expected = set()
    for (kind, name), entry in registry.entries.items():
        own = ", ".join(f"`{each.name}`" for each in parameters(entry.cls))
        if entry.provider == "shiftbench":
            expected.add((kind, f"| `{name}` | {entry.summary} | {own} |"))
    assert listed == expected
