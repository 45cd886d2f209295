"""Every link within the README and the docs leads to a file, and to a heading in it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def prose(page):
    return re.sub(r'```.*?```', '', page.read_text(encoding='utf-8'), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r'^#+ (.*)', prose(page), re.MULTILINE)
    return {re.sub(r'[^\w\- ]', '', heading.lower()).replace(' ', '-') for heading in headings}


def test_no_link_is_broken_and_the_index_leads_to_every_page():
    pages, broken = [ROOT / 'README.md', *(ROOT / 'docs').glob('*.md')], []
    for page in pages:
        for link in re.findall(r'\]\((?!https?:)([^)\s]+)\)', prose(page)):
            file, _, anchor = link.partition('#')
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f'{page.name}: {link}')
    assert broken == []
    index = prose(ROOT / 'docs' / 'README.md')
    assert {page.name for page in pages if f']({page.name})' not in index} == {'README.md'}


def test_every_page_that_code_or_a_config_names_exists():
    folders = [ROOT / name for name in ('rsic_ros', 'config', 'launch', 'test')]
    files = [file for top in folders for end in ('*.py', '*.yaml') for file in top.rglob(end)]
    named = {
        name for file in files for name in re.findall(r'docs/[\w-]+\.md', file.read_text('utf-8'))
    }
    assert 'docs/nodes.md' in named
    assert [name for name in sorted(named) if not (ROOT / name).exists()] == []
