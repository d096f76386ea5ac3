# `mkdocs build` writes the manual to site/, and fails on a broken link or anchor. It needs the `docs` extra.
site_name: relcore
strict: true
use_directory_urls: false  # The site opens from the disk, with no server.
hooks: [docs/site_hook.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # The theme would fetch its fonts.
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
plugins: []  # To search from the disk, the theme would fetch a script.
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Start:
      - tutorial.md
      - choosing.md
  - Your work:
      - listings.md
      - rules.md
      - growth.md
      - programme.md
      - depths.md
      - second-year.md
      - risk.md
      - offshore.md
      - operations.md
      - deploy.md
      - python.md
  - Look up:
      - commands.md
      - job-file.md
      - listing-reference.md
      - rule-file.md
      - results.md
      - glossary.md
      - library.md
      - api.md
      - changelog.md
  - Understand:
      - method.md
      - evidence.md
      - validation.md
      - speed.md
      - bibliography.md
  - Develop:
      - development.md
      - numerics.md
      - vendors.md
      - vector-compiler.md
      - data.md
