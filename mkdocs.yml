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
  - Learn:
      - tutorial.md
      - choosing.md
      - glossary.md
  - Use:
      - commands.md
      - listings.md
      - job-file.md
      - rules.md
      - programme.md
      - risk.md
      - second-year.md
      - offshore.md
      - results.md
      - operations.md
      - deploy.md
      - changelog.md
  - Understand:
      - method.md
      - evidence.md
      - depths.md
      - growth.md
      - validation.md
      - speed.md
      - bibliography.md
  - Python:
      - python.md
      - library.md
      - api.md
  - Develop:
      - development.md
      - vendors.md
      - vector-compiler.md
      - data.md
