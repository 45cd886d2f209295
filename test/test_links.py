"""Every link within the README and the docs leads to a file, and to a heading in it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def prose(page):
    return re.sub(r'```.*?```', '', page.read_text(encoding='utf-8'), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r'^#+ (.*)', prose(page), re.MULTILINE)
    return {re.sub(r'[^\w\- ]', '', heading.lower()).replace(' ', '-') for heading in headings}


def test_no_link_is_broken_and_the_readme_leads_to_every_page():
    pages, broken = [ROOT / 'README.md', *(ROOT / 'docs').glob('*.md')], []
    for page in pages:
        for link in re.findall(r'\]\((?!https?:)([^)\s]+)\)', prose(page)):
            file, _, anchor = link.partition('#')
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f'{page.name}: {link}')
    assert broken == []
    assert [page.name for page in pages[1:] if f'docs/{page.name}' not in prose(pages[0])] == []
