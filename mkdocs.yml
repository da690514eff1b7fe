site_name: lyssafit
use_directory_urls: false
theme: {name: mkdocs, highlightjs: false}
exclude_docs: "*.py"
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            members_order: source
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Planning: [tutorial.md, monthly.md, rabies.md, campaigns.md, places.md, country.md]
  - Modelling: [modelling.md, analysis.md, python.md, api.md]
  - Files and commands: [model-file.md, shorthand.md, study-file.md, exchange.md, commands.md, upgrading.md]
  - Inside: [methods.md, chain.md, references.md, papers.md, performance.md, architecture.md]
