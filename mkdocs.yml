# `make docs` builds the manual as a site. Any warning fails the build.
site_name: clvar
site_description: Forecast large systems of time series, and find which few lead the others
site_dir: build/site
strict: true
# Links name files, so the site can be opened from a folder as well as served.
use_directory_urls: false
hooks: [docs/home_page.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, src]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # or every page asks another host for its fonts
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/as_written.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Home: index.md
      - walkthrough.md
      - terms.md
      - upgrading.md
  - Data:
      - files.md
      - command-line.md
      - data.md
      - baseline.md
      - transforms.md
      - outside-inputs.md
      - recordings.md
  - Fitting:
      - choosing.md
      - hidden-drivers.md
      - large-systems.md
      - updating.md
      - saving.md
      - scikit-learn.md
      - sktime.md
  - Forecasts:
      - forecasting.md
      - scenarios.md
      - evaluation.md
  - Who leads whom:
      - leaders.md
      - links.md
      - responses.md
      - pictures.md
      - report.md
  - Reference:
      - reference.md
      - api/estimators.md
      - api/model.md
      - api/functions.md
      - api/modules.md
      - formats.md
      - saved-format.md
      - counterparts.md
  - Methods:
      - method.md
      - method-baseline.md
      - method-bands.md
      - method-scenarios.md
      - method-links.md
      - method-drivers.md
  - Measurements:
      - results.md
      - leaderboard.md
      - paper.md
      - The paper's tables: paper/tables.md
      - benchmarking.md
  - contributing.md
