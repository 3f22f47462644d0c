site_name: Epiloom
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
hooks: [scripts/site_pages.py]
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
extra_css: [site.css]
plugins: [search]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight: { noclasses: true }]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Epiloom: index.md
  - Start: [tutorial.md, workbench.md, choosing.md, coming-from.md, glossary.md]
  - How to: [howto-outbreak.md, howto-forecast.md, howto-vaccination.md, howto-linelist.md]
  - Your files: [data.md, language.md, study.md, starting.md]
  - Methods and limits:
      - simulation.md
      - fitting.md
      - process.md
      - discovery.md
      - forecasting.md
      - realtime.md
      - decisions.md
      - sensitivity.md
      - mining.md
      - mining-algorithms.md
      - cohort.md
      - funnel.md
      - agents.md
      - scaling.md
  - Reference: [keys.md, outputs.md, python.md, calls.md]
  - Evidence: [benchmarks.md, papers.md, mumps.md]
  - Contributing: [contributing.md, architecture.md]
